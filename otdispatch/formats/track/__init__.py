"""Readers of real track. Each gives a `TrackGraph`, and knows nothing of routes or trains."""
