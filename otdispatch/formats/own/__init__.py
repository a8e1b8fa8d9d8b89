"""The files that users type for otdispatch itself."""
