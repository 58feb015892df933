"""Trees as flat arrays: their nodes, heads, phrases and projected spans."""
