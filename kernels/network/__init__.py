"""The arithmetic of the small networks: products, recurrent layers, arc scores and the optimiser."""
