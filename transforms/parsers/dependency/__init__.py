"""The dependency parser: a CRF for the heads, a classifier for the relations, and their training."""
