"""The encoder's parser as it is stored (plain arrays and class names), and the examples that it is trained on."""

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
UNKNOWN = -1
SPAN_WORDS = [HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT]


class EncoderName(NamedTuple):
    """Names an encoder. A word's vector is the mean over its subwords and over three layers up to `last_layer`."""

    name: str
    revision: str  # Empty for the latest, or for a folder.
    last_layer: int


class Standardiser(NamedTuple):
    """The mean and deviation of each dimension in one language. Removing them hides most of the language's identity."""

    means: Floats
    deviations: Floats

    @staticmethod
    def of(vectors: Floats) -> "Standardiser":
        deviations = np.maximum(vectors.std(axis=0, dtype=np.float64), _LEAST_DEVIATION)
        return Standardiser(vectors.mean(axis=0, dtype=np.float64).astype(np.float32), deviations.astype(np.float32))

    def apply(self, vectors: Floats) -> Floats:
        return np.asarray((vectors - self.means) / self.deviations, np.float32)


class EncoderParser(NamedTuple):
    """The trained layers on top of a frozen encoder, which predict tags, arcs, relations and phrases."""

    encoder: EncoderName
    standardiser: Standardiser
    tags: list[str]
    relations: list[str]
    chains: list[str]  # The unary chains of phrase labels that a span can have.
    weights: Floats  # The network's parameters, end to end.


class Example(NamedTuple):
    vectors: Floats  # [words, dimensions], as the encoder gave them.
    classes: Longs  # [tag | head | relation, words]
    span_words: Longs  # [SPAN_WORDS, spans], from 0 in the sentence. There are none without a bracketed tree.
    span_classes: Longs  # 0 for no phrase, and then the chains.


def examples_of(sentences: pa.Table, vectors: Floats, parser: EncoderParser) -> list[Example]:
    """Return an Example for each row of SENTENCES, given `vectors` [tokens, dimensions]. Only tokens are required."""
    bounds = arrays.offsets(sentences["tokens"])
    heads = arrays.numbers(pc.fill_null(by_word(sentences, "heads"), UNKNOWN), np.int32)
    tags = arrays.places_among(by_word(sentences, "tags"), parser.tags, UNKNOWN)
    relations = arrays.places_among(by_word(sentences, "deprels"), parser.relations, UNKNOWN)
    classes = np.stack([tags, heads, relations])
    spans = head_spans(head_places(bounds, nearest_projective(bounds, heads)))
    span_bounds = spans.offsets[bounds]
    first_words = bounds[arrays.owners(span_bounds)]
    span_words = np.maximum(spans.columns[SPAN_WORDS] - first_words, -1)
    span_classes = chain_classes(sentences, spans.columns, parser.chains)
    has_tree = arrays.lengths(sentences["parents"]) > 0
    examples = []
    for row in range(len(sentences)):
        words = slice(bounds[row], bounds[row + 1])
        own = slice(span_bounds[row], span_bounds[row + has_tree[row]])
        examples.append(Example(vectors[words], classes[:, words], span_words[:, own], span_classes[own]))
    return examples
