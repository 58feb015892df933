"""The stored table of tree-to-string translation rules."""

import pyarrow as pa

FORMAT_VERSION = 1
BRACKET_ESCAPES = {"&": "&amp;", "[": "&#91;", "]": "&#93;"}  # Applied in this order to the words of `string`.

RULES = pa.schema(
    [
        ("root", pa.string()),
        ("tree", pa.string()),
        ("string", pa.string()),
        ("size", pa.int32()),
        ("count", pa.int64()),
        ("p_string_given_tree", pa.float32()),
        ("p_tree_given_string", pa.float32()),
        ("p_rule_given_root", pa.float32()),
        ("lex_string_given_tree", pa.float32()),
        ("lex_tree_given_string", pa.float32()),
    ]
)
