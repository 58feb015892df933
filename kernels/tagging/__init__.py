"""Tags for a target that has none."""
