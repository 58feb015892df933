"""Detect the formats of input files, and read them into checked batches of pairs and rejects."""
