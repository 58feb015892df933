"""Tags, or word classes, for a target that has none."""
