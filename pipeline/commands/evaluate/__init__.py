"""treecast evaluate"""
