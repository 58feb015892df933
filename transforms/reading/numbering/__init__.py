"""Detect and convert links that count other tokens than the words, such as subword pieces or strings between spaces."""
