"""Word aligners, for pairs that come without links."""
