"""Arrow columns of pairs, trees, arcs and treebank rows."""
