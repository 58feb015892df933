"""treecast export"""
