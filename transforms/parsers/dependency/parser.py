"""The labelled dependency parser."""

from typing import NamedTuple

import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import pieces
from treecast.transforms.parsers.dependency.arc_model import arc_marginals, encode_words, mbr_heads
from treecast.transforms.parsers.dependency.labelling import Labeller, label_arcs


class DependencyParser(NamedTuple):
    weights: Floats
    labeller: Labeller


class Dependencies(NamedTuple):
    """The parsed arcs of a batch. Each field has a list for each sentence, with an item for each word."""

    heads: pa.ListArray
    deprels: pa.ListArray
    confidences: pa.ListArray


def parse_dependencies(
    tokens: pa.Array | pa.ChunkedArray, tags: pa.Array | pa.ChunkedArray, parser: DependencyParser
) -> Dependencies:
    """Return a projective, single-rooted tree for each sentence. An arc's confidence is its marginal probability."""
    parsed = [_parse_piece(tokens[piece], tags[piece], parser) for piece in pieces(arrays.offsets(tokens))]
    return Dependencies(*(pa.concat_arrays(column) for column in zip(*parsed, strict=True)))


def _parse_piece(tokens: pa.Array, tags: pa.Array, parser: DependencyParser) -> Dependencies:
    words = encode_words(tokens, tags)
    heads, confidences = mbr_heads(words.offsets, arc_marginals(words, parser.weights))
    columns = (heads, label_arcs(words, heads, parser.labeller), confidences)
    return Dependencies(*(arrays.lists(words.offsets, column) for column in columns))
