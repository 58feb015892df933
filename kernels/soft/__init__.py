"""What the source tree and the links say about the target's arcs."""
