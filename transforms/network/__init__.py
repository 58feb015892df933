"""The layers of the small networks, their weights, and how they are trained."""
