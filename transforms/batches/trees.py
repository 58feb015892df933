"""Convert columns of trees to arrays, spans and bracketed text, flatten their phrases, and check their relations."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.phrases import Brackets, are_whole_phrases
from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.trees.nodes import Trees, node_yields, trees_from_spans, write_brackets
from treecast.schemas.formats import brackets
from treecast.schemas.formats.labels import ROOT_LABEL, is_universal_relation
from treecast.schemas.tables.treebank import FLAT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation

# Whatever any reader of brackets may split at, such as Python's \s.
_WHITE_SPACE = r"[\s\x0b\x1c-\x1f\x85\pZ]"
_UNSAFE = _WHITE_SPACE[:-1] + "()]"


class Spans(NamedTuple):
    """The phrases of a batch of sentences, in preorder. Those of sentence s are offsets[s]:offsets[s + 1]."""

    offsets: Longs
    starts: Ints
    ends: Ints


def to_trees(parents: pa.Array | pa.ChunkedArray) -> Trees:
    """Return a column that lists the parent of each node as the arrays that the tree kernels take."""
    return Trees(arrays.offsets(parents), arrays.numbers(arrays.items(parents), np.int32))


def phrase_spans(trees: Trees) -> Spans:
    """Return the span of every node that is not a word."""
    yields = node_yields(trees)
    phrases = np.flatnonzero(~yields.is_word)
    return Spans(np.searchsorted(phrases, trees.offsets), yields.starts[phrases], yields.ends[phrases])


def escape_for_brackets(words: pa.Array) -> pa.Array:
    """Return the words with brackets replaced by -LRB- and -RRB-, and white space by underscores."""
    encoded = pc.dictionary_encode(words)
    distinct = encoded.dictionary
    unsafe = pc.match_substring_regex(distinct, _UNSAFE)
    if not pc.any(unsafe).as_py():
        return words
    safe = pc.replace_substring_regex(distinct.filter(unsafe), _WHITE_SPACE, "_")
    safe = pc.replace_substring(pc.replace_substring(safe, "(", "-LRB-"), ")", "-RRB-")
    return pc.replace_with_mask(distinct, unsafe, safe).take(encoded.indices)


def bracket_strings(trees: Trees, labels: pa.Array, words: pa.Array) -> pa.Array:
    """Return each tree as bracketed text, given `labels` [nodes] and `words` [tokens]."""
    labels_text, words_text = (arrays.to_strings(escape_for_brackets(column)) for column in (labels, words))
    root = np.frombuffer(ROOT_LABEL.encode(), np.uint8).copy()
    return arrays.from_strings(write_brackets(trees, labels_text, words_text, root))


def source_tree_strings(pairs: pa.Table) -> pa.Array:
    """Return the source tree of each row of PAIRS as bracketed text."""
    labels = arrays.items(pairs["source_labels"])
    words = arrays.items(pairs["source_tokens"])
    return bracket_strings(to_trees(pairs["source_parents"]), labels, words)


def target_tree_strings(pairs: pa.Table, spans: Spans, labels: pa.Array) -> pa.Array:
    """Return each target tree as bracketed text, from `labels` [spans]. A sentence's first span must cover it all."""
    trees, origins = trees_from_spans(arrays.offsets(pairs["tokens"]), spans.offsets, spans.starts, spans.ends)
    node_labels = pa.concat_arrays([labels, arrays.items(pairs["tags"])]).take(origins)
    return bracket_strings(trees, node_labels, arrays.items(pairs["tokens"]))


def tree_words(trees: pa.Array | pa.ChunkedArray) -> pa.ListArray:
    """Return the unescaped words of each bracketed tree. The trees must have been written by `bracket_strings`."""
    words = pc.split_pattern(pc.replace_substring_regex(trees, r"(?:\([^ ()]+ )+|\)+", ""), " ")
    return arrays.lists(arrays.offsets(words), arrays.map_distinct(arrays.items(words), brackets.unescape))


def with_flat_phrases(rows: pa.Table) -> pa.Table:
    """Return TREEBANK rows, which must have spans and heads, with only the whole phrase of each head left."""
    spans = arrays.items(rows["spans"])
    nested = _spans_of(rows)
    kept = arrays.flags(arrays.items(rows[FLAT.name])) if FLAT.name in rows.column_names else _are_whole(rows, nested)
    flat = Spans(arrays.offsets_from(kept)[nested.offsets], nested.starts[kept], nested.ends[kept])
    rows = with_column(rows, "spans", arrays.lists(flat.offsets, spans.filter(kept)).cast(rows["spans"].type))
    if FLAT.name in rows.column_names:
        rows = with_column(rows, FLAT.name, arrays.lists(flat.offsets, kept[kept]))
    return with_column(rows, "tree", target_tree_strings(rows, flat, spans.field("label").filter(kept)))


def with_tags_in_trees(rows: pa.Table) -> pa.Table:
    """Return TREEBANK rows whose trees, if they have any, have the column `tags` above their words."""
    if rows["spans"].null_count:
        return rows
    return with_column(
        rows, "tree", target_tree_strings(rows, _spans_of(rows), arrays.items(rows["spans"]).field("label"))
    )


def _spans_of(rows: pa.Table) -> Spans:
    spans = arrays.items(rows["spans"])
    return Spans(arrays.offsets(rows["spans"]), *(arrays.numbers(spans.field(n), np.int32) for n in ("start", "end")))


def _are_whole(rows: pa.Table, spans: Spans) -> Flags:
    """Return which spans hold a head and all its dependents. Lone words and the lower spans of a unary chain do not."""
    heads = arrays.numbers(pc.fill_null(arrays.items(rows["heads"]), 0), np.int32)
    is_word = ~is_punctuation(arrays.items(rows["tokens"]))
    kept = are_whole_phrases(arrays.offsets(rows["tokens"]), heads, is_word, Brackets(*spans))
    kept &= spans.ends - spans.starts > 1
    kept[1:] &= (np.diff(spans.starts) != 0) | (np.diff(spans.ends) != 0)
    kept[spans.offsets[:-1]] = True
    return kept


def foreign_relations(relations: pa.Array) -> Counter[str]:
    """Count each relation that is not in Universal Dependencies. Missing relations and `ROOT` are ignored."""
    names, counts = (column.to_pylist() for column in pc.value_counts(relations.drop_null()).flatten())
    foreign = {name: count for name, count in zip(names, counts, strict=True) if not is_universal_relation(name)}
    return Counter({name: count for name, count in foreign.items() if name not in ("_", "", "ROOT")})
