"""Dynamic programs over trees, one to a file."""
