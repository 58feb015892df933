"""The network family: one small network that tags and parses, over words, affixes and their statistics."""
