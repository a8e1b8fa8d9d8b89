"""Closures, speed restrictions and longer stops, as far as they concern the dispatcher."""
