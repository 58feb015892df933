"""treecast tune"""
