"""The phrases within each head's own: what the source says of them, and their marginals."""
