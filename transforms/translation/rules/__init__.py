"""Tree-to-string translation rules."""
