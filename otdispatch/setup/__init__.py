"""Set a project up: inspect a file, write a config for a folder or sketch a model, and check the result."""
