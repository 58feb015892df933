"""Word alignment by two HMMs, with their lexical and jump scores, and heuristics that symmetrise directed links."""
