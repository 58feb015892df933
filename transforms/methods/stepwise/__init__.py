"""Stepwise projection: constituents through dependencies (Jiang et al. 2010)."""
