"""The attachment model: what the links and the corpus together say about the target's arcs and phrases."""
