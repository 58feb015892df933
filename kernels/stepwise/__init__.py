"""Stepwise projection (Jiang et al. 2010): scores for the target's arcs, then candidate spans and their labels."""
