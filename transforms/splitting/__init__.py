"""Split tokens into the words that a treebank makes of them, as *du* into *de le*."""
