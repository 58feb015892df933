"""What `parse` may add to the treebank."""

import pyarrow as pa

SCORED_TREE = pa.struct([("tree", pa.string()), ("score", pa.float64())])
KBEST = pa.field("kbest", pa.list_(SCORED_TREE))  # Distinct trees, from the best down.
