"""What is stored of a parser on an encoder: plain arrays, and the names of its classes.

Sentences as a head learns from them.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.trees.head_spans import HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT, head_spans
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places, nearest_projective
from treecast.transforms.batches.words import by_word
from treecast.transforms.parsers.constituency.chains import chain_classes

_LEAST_DEVIATION = 1e-3


class EncoderName(NamedTuple):
    """A word's vector is the mean over its pieces, and over three layers up to the last."""

    name: str
    revision: str  # Empty for the latest, or for a folder.
    last_layer: int


class Standardiser(NamedTuple):
    """Taken over a text of one language, it removes most of what tells the language."""

    means: Floats
    deviations: Floats

    @staticmethod
    def of(vectors: Floats) -> "Standardiser":
        deviations = np.maximum(vectors.std(axis=0, dtype=np.float64), _LEAST_DEVIATION)
        return Standardiser(vectors.mean(axis=0, dtype=np.float64).astype(np.float32), deviations.astype(np.float32))

    def apply(self, vectors: Floats) -> Floats:
        return np.asarray((vectors - self.means) / self.deviations, np.float32)


class EncoderParser(NamedTuple):
    encoder: EncoderName
    standardiser: Standardiser
    tags: list[str]
    relations: list[str]
    chains: list[str]  # Of phrase labels.
    weights: Floats  # The network's parameters, end to end.


UNKNOWN = -1
SPAN_WORDS = [HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT]


class Example(NamedTuple):
    vectors: Floats  # [words, dimensions], as the encoder gave them.
    classes: Longs  # [tag | head | relation, words]
    span_words: Longs  # [SPAN_WORDS, spans], from 0 in the sentence. There are none without a bracketed tree.
    span_classes: Longs  # 0 for no phrase, and then the chains.


def examples_of(sentences: pa.Table, vectors: Floats, head: EncoderParser) -> list[Example]:
    """From SENTENCES, in which anything but the tokens may be null, and a vector for each of their words."""
    bounds = arrays.offsets(sentences["tokens"])
    heads = arrays.numbers(pc.fill_null(by_word(sentences, "heads"), UNKNOWN), np.int32)
    tags = arrays.places_among(by_word(sentences, "tags"), head.tags, UNKNOWN)
    relations = arrays.places_among(by_word(sentences, "deprels"), head.relations, UNKNOWN)
    classes = np.stack([tags, heads, relations])
    spans = head_spans(head_places(bounds, nearest_projective(bounds, heads)))
    span_bounds = spans.offsets[bounds]
    first_words = bounds[arrays.owners(span_bounds)]
    span_words = np.maximum(spans.columns[SPAN_WORDS] - first_words, -1)
    span_classes = chain_classes(sentences, spans.columns, head.chains)
    has_tree = arrays.lengths(sentences["parents"]) > 0
    examples = []
    for row in range(len(sentences)):
        words = slice(bounds[row], bounds[row + 1])
        own = slice(span_bounds[row], span_bounds[row + has_tree[row]])
        examples.append(Example(vectors[words], classes[:, words], span_words[:, own], span_classes[own]))
    return examples
