"""Numba kernels over plain NumPy arrays. No I/O, Arrow or Beam."""
