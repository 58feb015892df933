"""The stored grammar of relaxed-correspondence projection."""

import pyarrow as pa

TREELET_VERSION = 1  # The paper's grammar is still written in this version.
GRAMMAR_VERSION = 2  # It adds the kinds PHRASE and PART, and the column ROOTS.
# Kinds of symbol.
TREELET = "treelet"
PHRASE = "phrase"
PART = "part"  # A part of a phrase: its head with some of its dependents.
OTHER = "other"  # The symbol of all spans that have no symbol of their own.
TAG = "tag"

PART_MARK = "@"
ROOTS = "roots"  # A further column of SYMBOLS, which says how often each symbol spans a whole sentence.

# Nonterminals come first, by falling mass, and then the tags.
SYMBOLS = pa.schema(
    [("symbol", pa.int32()), ("kind", pa.string()), ("name", pa.string()), ("key", pa.int64()), ("mass", pa.float64())]
)
RULES = pa.schema(
    [
        ("parent", pa.int32()),
        ("left", pa.int32()),
        ("right", pa.int32()),
        ("count", pa.float64()),
        ("probability", pa.float64()),
        ("rule", pa.string()),
    ]
)
