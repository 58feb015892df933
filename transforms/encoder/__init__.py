"""One pass of a multilingual encoder over a sample: the source's parse, links, tags and a second opinion."""
