"""treecast show"""
