"""The features of each word that the aligner uses. Any change here would invalidate stored aligners."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.aligning.jumps import TAGS
from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.base.strings import GOLDEN
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import spelling_keys

ENDINGS = 1 << 12
SOURCE = 0
TARGET = 1

# Each word has four views, which keep this many of its first letters. This is a stemmer that suits any language.
_VIEW_LETTERS = (100, 4, 3, 5)
_SALTS = np.arange(1, 9).reshape(2, 4) << 40
# Universal and Penn tags. The aligner's jumps single out the first four.
_TAG_NAMES = (
    "ADP IN",
    "DET DT",
    "AUX MD",
    "PRON PRP PRP$",
    "NOUN NN NNS",
    "PROPN NNP NNPS",
    "ADJ JJ",
    "ADV RB",
    "NUM CD",
    "CCONJ CC",
    "SCONJ",
    "PART TO",
    "PUNCT . , :",
    "VERB VB VBD VBG VBN VBP VBZ",
)
_TAG_NUMBERS = {name: number for number, names in enumerate(_TAG_NAMES) for name in names.split()}


class SideWords(NamedTuple):
    offsets: Longs
    keys: Longs  # [words, views]
    spellings: Longs  # [words, likenesses]
    classes: Ints


def side_words(
    tokens: pa.Array | pa.ChunkedArray, side: int, tags: pa.Array | pa.ChunkedArray | None = None
) -> SideWords:
    """Return the keys and classes of one side's words. A source word's class is its tag, a target word's its ending."""
    forms = pc.dictionary_encode(arrays.items(tokens))
    words = pc.utf8_lower(forms.dictionary)
    types = arrays.numbers(forms.indices)
    views = [arrays.keys_of(pc.utf8_slice_codeunits(words, 0, letters)) for letters in _VIEW_LETTERS]
    keys = _stirred(np.stack(views, axis=1) ^ _SALTS[side])
    if side == TARGET:
        classes = (arrays.keys_of(pc.utf8_slice_codeunits(words, -3)) % ENDINGS)[types]
    else:
        classes = _tag_numbers(tags, len(types))
    return SideWords(
        arrays.offsets(tokens), keys[types], spelling_keys(forms.dictionary)[types], classes.astype(np.int32)
    )


def _stirred(keys: Longs) -> Longs:
    """Mix the keys' bits, so that the exclusive or of a source key and a target key is as good as random."""
    spread = keys.view(np.uint64) * GOLDEN
    return np.asarray((spread ^ spread >> np.uint64(31)) * GOLDEN >> np.uint64(2), np.int64)


def _tag_numbers(tags: pa.Array | pa.ChunkedArray | None, words: int) -> Longs:
    """Return the number of each word's tag. A tag that is neither Universal nor Penn is hashed to a spare number."""
    if tags is None or tags.null_count:
        return np.full(words, TAGS - 1)
    names = arrays.items(tags)
    known = arrays.numbers(arrays.map_distinct(names, lambda name: _TAG_NUMBERS.get(name, -1), pa.int64()))
    return np.where(known >= 0, known, len(_TAG_NAMES) + arrays.keys_of(names) % (TAGS - len(_TAG_NAMES)))
