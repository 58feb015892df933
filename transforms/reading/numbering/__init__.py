"""Links that count other tokens than the words that are read."""
