"""treecast rerank"""
