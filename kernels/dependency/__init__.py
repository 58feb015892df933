"""The dependency parser's second-order CRF and its features, and the choice of relations for a tree."""
