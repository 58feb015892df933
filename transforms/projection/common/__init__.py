"""Small parts that most methods need: votes among sources, head directions, relations and the user's treebank."""
