"""The corrector: a network that has learned from other languages what projection gets wrong."""
