"""Scores, features and corrections for the target's dependency arcs and phrases, as the default method uses them."""
