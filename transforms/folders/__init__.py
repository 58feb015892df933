"""What commands store: one way to version, check, publish and overwrite it."""
