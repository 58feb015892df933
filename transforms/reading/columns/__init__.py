"""Files with one word on each line: CoNLL-U, and the column formats that can be converted to it."""
