"""Files with one word a line: CoNLL-U, and the formats that can be turned into it."""
