"""Sentences as a head learns from them."""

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
from treecast.transforms.parsers.encoder.head import Head

UNKNOWN = -1
SPAN_WORDS = [HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT]


class Example(NamedTuple):
    vectors: Floats  # [words, dimensions], as the encoder gave them.
    classes: Longs  # [tag | head | relation, words]
    span_words: Longs  # [SPAN_WORDS, spans], from 0 in the sentence. There are none without a bracketed tree.
    span_classes: Longs  # 0 for no phrase, and then the chains.


def examples_of(sentences: pa.Table, vectors: Floats, head: Head) -> list[Example]:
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
