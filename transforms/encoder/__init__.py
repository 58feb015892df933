"""Use a multilingual encoder to parse the source, improve the links, and score the target's tags and trees."""
