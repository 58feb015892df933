"""The constituency parser's weights, and the probabilities that they give to the parts of sentences."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.charts.nary_marginals import part_marginals
from treecast.kernels.constituency.features import COUNTED_TAGS, PartFeatures, WordKeys, part_features, part_scores
from treecast.kernels.constituency.parts import part_offsets
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, matches
from treecast.transforms.parsers.learning.atoms import affix, plain_words, tag_keys

MAX_LABELS = 64
CHAIN_JOINT = " "  # No label of a bracketed tree holds a space.
_PARTS_AT_ONCE = 10_000


class ConstituencyParser(NamedTuple):
    labels: list[str]  # Each is a unary chain of phrase labels, from the top down.
    common_tags: list[str]
    bits: int
    weights: Floats  # [2 ** bits + labels]

    def is_sound(self) -> bool:
        """Return whether the sizes fit together, so that kernels can index the weights safely."""
        return (
            1 <= len(self.labels) <= MAX_LABELS
            and all(all(label.split(CHAIN_JOINT)) for label in self.labels)
            and len(set(self.common_tags)) == len(self.common_tags) <= COUNTED_TAGS
            and 0 < self.bits < 31
            and self.weights.shape == ((1 << self.bits) + len(self.labels),)
        )


class PartMarginals(NamedTuple):
    part_offsets: Longs
    features: PartFeatures
    marginals: Floats  # [parts, labels]


def word_keys(tokens: pa.Array, tags: pa.Array, parser: ConstituencyParser) -> WordKeys:
    words = arrays.items(tokens)
    plain = plain_words(tokens)
    keys = tag_keys(tokens, tags)
    shapes = np.select([is_punctuation(words), matches(words, r"\pN"), matches(words, r"^\p{Lu}")], [2, 3, 4], 5)
    ranks = positions_in(arrays.keys_of(pa.array(parser.common_tags, pa.string())), keys)
    atoms = np.stack([arrays.keys_of(plain), keys, affix(plain, -3), shapes, ranks])
    return WordKeys(arrays.offsets(tokens), atoms.astype(np.int64))


def take_columns(offsets: Longs, columns: NDArray[Any], rows: Longs) -> tuple[Longs, NDArray[Any]]:
    """Select the sentences `rows` from a matrix whose columns `offsets` divides. Return new offsets and columns."""
    bounds = arrays.offsets_from(offsets[rows + 1] - offsets[rows])
    return bounds, columns.take(arrays.items_of_rows(offsets, rows), axis=1)


def sentence_groups(word_offsets: Longs, rows: Longs) -> list[Longs]:
    """Split `rows` into groups of sentences whose CRF parts are few enough to hold in memory at once."""
    lengths = word_offsets[rows + 1] - word_offsets[rows]
    group_of = arrays.offsets_from(lengths * (lengths + 13) // 2)[:-1] // _PARTS_AT_ONCE
    return np.split(rows, np.flatnonzero(np.diff(group_of)) + 1)


def infer_parts(words: WordKeys, parser: ConstituencyParser) -> PartMarginals:
    labels = len(parser.labels)
    parts = part_offsets(words.offsets, labels)
    features = part_features(words, parts, parser.bits, labels)
    scores = part_scores(features, parser.weights, labels)
    return PartMarginals(parts, features, part_marginals(scores, words.offsets, parts)[1])
