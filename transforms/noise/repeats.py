"""The keys that a pair shares with its repeats and its near repeats."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.kernels.noise import Bags, min_hash_bands
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source
from treecast.transforms.noise.words import PlainWords
from treecast.transforms.passes.repeats import Keyed

# With one word of fifteen changed on each side, two pairs share a band two times in three, and with four, seldom.
_BANDS = 5
_ROWS = 12
_FEWEST_WORDS = 24  # On all sides together. Shorter pairs that differ in a word are what linguists elicit.


def sides_of(pairs: pa.Table) -> list[PlainWords]:
    """Return each source, and then the target."""
    return [*(PlainWords(view["source_tokens"]) for view in each_source(pairs)), PlainWords(pairs["tokens"])]


def pair_keys(sides: Sequence[PlainWords]) -> Longs:
    """Return a key that ignores case, spaces, signs and numbers."""
    return np.asarray(np.bitwise_xor.reduce([side.sentence_keys >> number for number, side in enumerate(sides)]) | 1)


def repeat_keys(pairs: pa.Table) -> Keyed:
    sides = sides_of(pairs)
    ids = arrays.numbers(pairs["id"])
    rows = np.concatenate([side.rows for side in sides])
    words = np.concatenate([side.keys >> number for number, side in enumerate(sides)])
    bags = Bags(arrays.offsets_of_owners(rows, len(pairs)), words[np.argsort(rows, kind="stable")])
    is_long = np.diff(bags.offsets) >= _FEWEST_WORDS
    bands = min_hash_bands(bags, _BANDS, _ROWS)[is_long]
    return Keyed(np.append(pair_keys(sides), bands), np.append(ids, np.repeat(ids[is_long], _BANDS)))
