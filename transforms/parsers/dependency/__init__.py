"""Dependency trees: decoding, and the parser that is trained on them."""
