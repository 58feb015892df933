"""Tagging of an untagged target, by votes along the links and by unsupervised word classes."""
