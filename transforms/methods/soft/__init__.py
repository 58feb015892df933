"""Soft projection of dependencies (Li, Zhang and Chen 2014)."""
