"""Kernels of direct projection."""
