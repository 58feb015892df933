"""The stored grammar of relaxed-correspondence projection."""

import pyarrow as pa

GRAMMAR_VERSION = 1
# Kinds of symbol.
TREELET = "treelet"
OTHER = "other"  # Stands for all treelets without a symbol of their own.
TAG = "tag"

# Nonterminals come first, by falling mass, and then the tags.
SYMBOLS = pa.schema(
    [
        ("symbol", pa.int32()),
        ("kind", pa.string()),
        ("name", pa.string()),
        ("key", pa.int64()),
        ("mass", pa.float64()),
    ]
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
