"""Write treebank rows in the formats that other tools read: CoNLL-U, brackets, JSON lines and links."""
