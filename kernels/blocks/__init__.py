"""Kernels of grammar induction from links alone."""
