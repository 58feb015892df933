"""treecast report"""
