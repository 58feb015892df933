"""Chart algorithms that find the best trees or their marginals, and the grammar layouts that they read."""
