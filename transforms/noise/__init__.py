"""Find the pairs that would teach nothing: repeats, copies, foreign lines, boilerplate and misaligned pairs."""
