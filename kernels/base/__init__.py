"""What all kernels share: compiling, strings, tallies, spans and vector lanes."""
