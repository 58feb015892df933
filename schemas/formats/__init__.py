"""The text formats that are read and written, their labels and their limits."""
