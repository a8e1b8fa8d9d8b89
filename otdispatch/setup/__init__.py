"""Set a project up: inspect a file, write a config for a folder, and check that config."""
