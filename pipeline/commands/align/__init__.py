"""treecast align"""
