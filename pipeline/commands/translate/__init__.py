"""treecast translate"""
