"""Direct projection of dependencies (Hwa et al. 2005)."""
