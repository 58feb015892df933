"""Span weights for grammar induction from word links alone, without a source tree."""
