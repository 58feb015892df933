"""treecast parse"""
