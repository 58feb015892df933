"""The phrases that a head forms with some of its dependents: evidence for them, and their marginals."""
