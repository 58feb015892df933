"""treecast project"""
