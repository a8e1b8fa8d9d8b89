"""The analytical methods, which need no model."""
