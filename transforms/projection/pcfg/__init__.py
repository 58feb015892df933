"""The steps of relaxed-correspondence projection."""
