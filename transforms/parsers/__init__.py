"""The model families of `train` and `parse`, and reranking."""
