"""Numba kernels: the compiled inner loops of treecast. They work on NumPy arrays, and use neither Arrow nor Beam."""
