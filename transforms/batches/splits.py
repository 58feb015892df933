"""Put each sentence into train, dev or test by its letters alone, so that it has the same place in every run."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.labels import SPLITS
from treecast.transforms.batches import arrays

_PERCENTS = (90, 95)  # Users rely on a sentence's place, so neither these nor the hash may change.


def splits_of(rows: pa.Table) -> pa.Array:
    """Return the split of each row that has `tokens`. Its `text` counts instead, since words may be split from it."""
    lines = pc.binary_join(rows["tokens"], " ")
    lines = pc.coalesce(rows["text"], lines) if "text" in rows.column_names else lines
    runs = pc.ascii_split_whitespace(pc.fill_null(lines, ""))
    encoded = pc.dictionary_encode(arrays.items(runs))
    letters = pc.replace_substring_regex(
        pc.utf8_lower(pc.utf8_normalize(encoded.dictionary, "NFD")), r"[^\pL\pM\p{Co}]+", ""
    )
    keys = arrays.keys_of(pc.binary_join(arrays.lists(arrays.offsets(runs), letters.take(encoded.indices)), ""))
    return pa.array(SPLITS).take(np.searchsorted(_PERCENTS, keys % 100, "right"))
