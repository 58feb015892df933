"""Choose the main method's settings against a small gold set."""
