"""Plain, slow readings of each algorithm, which the kernels are held against."""
