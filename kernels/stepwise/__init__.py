"""Kernels of stepwise projection."""
