"""What all kernels share: compilation and its cache, strings, counts by key, span numbers and vector instructions."""
