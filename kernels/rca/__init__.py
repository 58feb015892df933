"""Kernels of relaxed-correspondence projection (Jiang, Liu and Lü 2011)."""
