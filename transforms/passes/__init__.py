"""Passes over a corpus, the ways to run them, and summaries that merge."""
