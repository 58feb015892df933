"""Grammar induction from links alone (Kuhn 2004)."""
