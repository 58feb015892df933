"""From files as people save them to checked batches of pairs."""
