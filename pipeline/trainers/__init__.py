"""The trainers behind `treecast train`: one for each model family, and the reader of their training data."""
