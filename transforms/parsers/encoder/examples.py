"""Sentences as a head learns from them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.trees.head_spans import END, HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT, START, head_spans
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places, nearest_projective
from treecast.transforms.parsers.constituency.chains import chain_number, join_chains, phrases_of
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
    heads = arrays.numbers(pc.fill_null(_by_word(sentences, "heads"), UNKNOWN), np.int32)
    tags = _numbers(_by_word(sentences, "tags"), head.tags)
    classes = np.stack([tags, heads, _numbers(_by_word(sentences, "deprels"), head.relations)])
    spans = head_spans(head_places(bounds, nearest_projective(bounds, heads)))
    span_bounds = spans.offsets[bounds]
    first_words = bounds[arrays.owners(span_bounds)]
    span_words = np.maximum(spans.columns[SPAN_WORDS] - first_words, -1)
    span_classes = _span_classes(sentences, spans.columns, head.chains)
    has_tree = arrays.lengths(sentences["parents"]) > 0
    examples = []
    for row in range(len(sentences)):
        words = slice(bounds[row], bounds[row + 1])
        own = slice(span_bounds[row], span_bounds[row + has_tree[row]])
        examples.append(Example(vectors[words], classes[:, words], span_words[:, own], span_classes[own]))
    return examples


def _by_word(sentences: pa.Table, column: str) -> pa.Array:
    given = np.repeat(arrays.lengths(sentences[column]) > 0, arrays.lengths(sentences["tokens"]))
    values = arrays.items(sentences[column])
    return pc.replace_with_mask(pa.nulls(len(given), values.type), given, values)


def _numbers(names: pa.Array, known: list[str]) -> Longs:
    return arrays.numbers(pc.fill_null(pc.index_in(names, pa.array(known, pa.string())), UNKNOWN))


def _span_classes(sentences: pa.Table, columns: Longs, chains: list[str]) -> Longs:
    phrases, labels = join_chains(phrases_of(sentences))
    numbers = arrays.numbers(arrays.map_distinct(labels, lambda chain: chain_number(chain, chains), pa.int32()))
    first_words = arrays.offsets(sentences["tokens"])[arrays.owners(phrases.offsets)]
    keys = (first_words + phrases.starts) << 31 | (first_words + phrases.ends)
    return np.append(numbers + 1, 0)[positions_in(keys, columns[START] << 31 | columns[END])]
