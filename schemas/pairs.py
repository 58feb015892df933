"""Arrow schemas of a batch of pairs, from raw records to checked columns."""

import pyarrow as pa

STRINGS = pa.list_(pa.string())
INTEGERS = pa.list_(pa.int32())

# Positions count from 0. Within a pair, links are sorted by source and then target, without repeats.
LINK = pa.struct([("source", pa.int32()), ("target", pa.int32()), ("weight", pa.float32())])
LINKS = pa.list_(LINK)
