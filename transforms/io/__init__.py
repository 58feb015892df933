"""Storage, readers and writers."""
