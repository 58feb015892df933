"""treecast train"""
