"""treecast rules"""
