"""The supervised tagger and parsers that `train` fits and `parse` runs, and the reranker of k-best lists."""
