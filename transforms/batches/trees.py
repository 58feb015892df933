"""Columns of trees: to kernels, from spans, and to bracketed text."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.trees.nodes import Trees, node_yields, trees_from_spans, write_brackets
from treecast.schemas.formats import brackets
from treecast.schemas.formats.labels import ROOT_LABEL
from treecast.transforms.batches import arrays

# Whatever any reader of brackets may split at, such as Python's \s.
_WHITE_SPACE = r"[\s\x0b\x1c-\x1f\x85\pZ]"
_UNSAFE = _WHITE_SPACE[:-1] + "()]"


class Spans(NamedTuple):
    """The phrases of a batch of sentences, in preorder. Those of sentence s are offsets[s]:offsets[s + 1]."""

    offsets: Longs
    starts: Ints
    ends: Ints


def to_trees(parents: pa.Array | pa.ChunkedArray) -> Trees:
    return Trees(arrays.offsets(parents), arrays.numbers(arrays.items(parents), np.int32))


def phrase_spans(trees: Trees) -> Spans:
    yields = node_yields(trees)
    phrases = np.flatnonzero(~yields.is_word)
    return Spans(np.searchsorted(phrases, trees.offsets), yields.starts[phrases], yields.ends[phrases])


def escape_for_brackets(words: pa.Array) -> pa.Array:
    """Brackets become -LRB- and -RRB-, and white space becomes an underscore."""
    encoded = pc.dictionary_encode(words)
    distinct = encoded.dictionary
    unsafe = pc.match_substring_regex(distinct, _UNSAFE)
    if not pc.any(unsafe).as_py():
        return words
    safe = pc.replace_substring_regex(distinct.filter(unsafe), _WHITE_SPACE, "_")
    safe = pc.replace_substring(pc.replace_substring(safe, "(", "-LRB-"), ")", "-RRB-")
    return pc.replace_with_mask(distinct, unsafe, safe).take(encoded.indices)


def bracket_strings(trees: Trees, labels: pa.Array, words: pa.Array) -> pa.Array:
    labels_text, words_text = (arrays.to_strings(escape_for_brackets(column)) for column in (labels, words))
    root = np.frombuffer(ROOT_LABEL.encode(), np.uint8).copy()
    return arrays.from_strings(write_brackets(trees, labels_text, words_text, root))


def source_tree_strings(pairs: pa.Table) -> pa.Array:
    labels = arrays.items(pairs["source_labels"])
    words = arrays.items(pairs["source_tokens"])
    return bracket_strings(to_trees(pairs["source_parents"]), labels, words)


def target_tree_strings(pairs: pa.Table, spans: Spans, labels: pa.Array) -> pa.Array:
    """The first span of each sentence covers all of it."""
    trees, origins = trees_from_spans(arrays.offsets(pairs["tokens"]), spans.offsets, spans.starts, spans.ends)
    node_labels = pa.concat_arrays([labels, arrays.items(pairs["tags"])]).take(origins)
    return bracket_strings(trees, node_labels, arrays.items(pairs["tokens"]))


def tree_words(trees: pa.Array | pa.ChunkedArray) -> pa.ListArray:
    """Those of bracket strings that were written here."""
    words = pc.split_pattern(pc.replace_substring_regex(trees, r"(?:\([^ ()]+ )+|\)+", ""), " ")
    return arrays.lists(arrays.offsets(words), arrays.map_distinct(arrays.items(words), brackets.unescape))
