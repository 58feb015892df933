"""Interlinear text: sentences with their words, glosses and translations."""
