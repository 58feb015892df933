"""Passes over a corpus, with their mergeable summaries, samples, checkpoints and exchange of rows between shards."""
