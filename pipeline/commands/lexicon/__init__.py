"""treecast lexicon"""
