"""The stored grammar of the methods that train a PCFG by EM."""

import pyarrow as pa

PCFG_VERSION = 1
NONTERMINAL = "nonterminal"
TAG = "tag"

# Nonterminals come first. The last tag has no name, and stands for all tags that are not listed.
SYMBOLS = pa.schema([("symbol", pa.int32()), ("kind", pa.string()), ("name", pa.string())])
# A unary rule has no right child. One without a parent puts its left child at the root.
RULES = pa.schema(
    [
        ("parent", pa.int32()),
        ("left", pa.int32()),
        ("right", pa.int32()),
        ("probability", pa.float64()),
        ("rule", pa.string()),
    ]
)
