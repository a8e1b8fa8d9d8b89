"""The rules, one module or folder each, and the loading of users' own."""
