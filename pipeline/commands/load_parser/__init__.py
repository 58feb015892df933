"""treecast.pipeline.load_parser"""
