"""Rerank k-best lists by a guide parser (Jiang et al. 2010, section 3.1)."""
