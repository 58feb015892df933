"""Scanners that turn the bytes of input files into arrays: records, trees, CoNLL-U, links and tagged tokens."""
