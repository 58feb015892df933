"""All the ways to translate a batch of trees: by the rules that fit, by glue, and by copying a word."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.decoding.cube import Hypergraph
from treecast.schemas.errors import InputError
from treecast.schemas.tables.translation_rules import BRACKET_ESCAPES
from treecast.transforms.batches import arrays
from treecast.transforms.decoding.filtering import Fitting, Trees
from treecast.transforms.decoding.weights import FEATURES, PROBABILITIES


class _Edges(NamedTuple):
    """Some edges, with rules of their own. Nodes are those of the trees."""

    heads: Longs
    rules: Longs  # [edges, first | end]
    tails: pa.ListArray
    words: pa.ListArray  # Of each rule: its words, and null for each variable.
    variables: Longs  # For each item of those, the variable's number.
    features: Doubles  # [rules, FEATURES]


class Choices(NamedTuple):
    """The last rule is the goal's, and its markers are the two numbers after those of the words."""

    graph: Hypergraph
    offsets: Longs
    symbols: Longs
    words: pa.Array
    features: Doubles


def choices_for(trees: Trees, fitting: Fitting) -> Choices:
    matches = fitting.matches
    tails = arrays.lists(matches.offsets, matches.variables)
    kinds = [_of_table(fitting.rules, matches.nodes, matches.fragments, tails)]
    words = np.flatnonzero(arrays.flags(pc.is_valid(trees.words)))
    untranslated = np.setdiff1d(words, matches.nodes)
    keys = trees.word_keys()[untranslated]
    is_known = np.isin(keys, arrays.numbers(fitting.word_rules["key"]))
    other_tags = _of_table(fitting.word_rules, untranslated[is_known], keys[is_known], _no_tails(int(is_known.sum())))
    other_tags.features[:, FEATURES.index("other_tags")] = 1
    kinds += [other_tags, _copies(trees, untranslated[~is_known]), _glue(trees)]
    return _joined(trees, kinds)


def _no_tails(edges: int) -> pa.ListArray:
    return arrays.lists(np.zeros(edges + 1, np.int64), np.zeros(0, np.int64))


def _features(count: int, **values: Any) -> Doubles:
    features = np.zeros((count, len(FEATURES)))
    for name, value in values.items():
        features[:, FEATURES.index(name)] = value
    return features


def _own_rules(edges: int) -> Longs:
    return np.arange(edges)[:, None] + np.arange(2)


def _of_table(rules: pa.Table, heads: Longs, keys: Longs, tails: pa.ListArray) -> _Edges:
    sides = pc.split_pattern(arrays.whole(rules["string"]), " ")
    bounds = arrays.offsets(sides)
    words = arrays.items(sides)
    numbers = pc.struct_field(pc.extract_regex(words, r"^\[(?P<number>\d\d?)\]$"), "number").cast(pa.int64())
    variables = arrays.numbers(pc.fill_null(numbers, -1))
    for character, escape in reversed(BRACKET_ESCAPES.items()):
        words = pc.replace_substring(words, escape, character)
    features = _features(
        len(rules),
        **{name: np.log(arrays.numbers(rules[name], np.float64).clip(1e-37)) for name in PROBABILITIES},
        rules=1,
        singletons=arrays.numbers(rules["count"]) == 1,
        words=arrays.sums_by_row(variables < 0, bounds),
    )
    table_keys = arrays.numbers(rules["key"])
    spans = np.stack([np.searchsorted(table_keys, keys, side) for side in ("left", "right")], axis=1)
    slots = arrays.numbers(pc.count_substring_regex(rules["tree"], r"\([^ ()]+\)"))
    if (beyond := variables >= np.repeat(slots, np.diff(bounds))).any() or not np.isfinite(features).all():
        tree = rules["tree"][int(arrays.owners(bounds)[beyond.argmax()])].as_py()
        raise InputError(f"The rules are damaged, perhaps at {tree[:80]}. Extract them again.")
    return _Edges(
        heads, spans, tails, arrays.lists(bounds, pc.if_else(variables < 0, words, None)), variables, features
    )


def _copies(trees: Trees, nodes: Longs) -> _Edges:
    count = len(nodes)
    words = arrays.lists(np.arange(count + 1), trees.words.take(nodes))
    return _Edges(
        nodes, _own_rules(count), _no_tails(count), words, np.full(count, -1), _features(count, copies=1, words=1)
    )


def _glue(trees: Trees) -> _Edges:
    """Any phrase may be its children in their order."""
    parents = trees.forest.parents.astype(np.int64)
    children = np.argsort(parents, kind="stable")[len(trees.offsets) - 1 :]
    heads, counts = np.unique(parents[children], return_counts=True)
    bounds = arrays.offsets_from(counts)
    variables = np.arange(len(children)) - np.repeat(bounds[:-1], counts)
    words = arrays.lists(bounds, pa.nulls(len(children), pa.string()))
    features = _features(len(heads), glue=np.maximum(counts - 1, 1))
    return _Edges(heads, _own_rules(len(heads)), arrays.lists(bounds, children), words, variables, features)


def _joined(trees: Trees, kinds: list[_Edges]) -> Choices:
    """Each sentence gets one more node before its own, the goal, whose one edge puts the markers round it."""
    count = len(trees.offsets) - 1
    moved = np.arange(trees.offsets[-1]) + arrays.owners(trees.offsets) + 1
    sentences = trees.offsets + np.arange(count + 1)
    firsts = arrays.offsets_from(np.array([len(kind.features) for kind in kinds]))
    heads = np.concatenate([*(moved[kind.heads] for kind in kinds), sentences[:-1]])
    goal_rules = np.tile(firsts[-1] + np.arange(2), (count, 1))
    rules = np.concatenate([*(kind.rules + first for kind, first in zip(kinds, firsts, strict=False)), goal_rules])
    order = np.argsort(heads, kind="stable")
    tails = pa.concat_arrays(
        [*(kind.tails for kind in kinds), arrays.lists(np.arange(count + 1), trees.offsets[:-1])]
    ).take(order)
    nodes = arrays.offsets_of_owners(heads, int(sentences[-1]))
    graph = Hypergraph(
        sentences, nodes, rules[order], arrays.offsets(tails), moved[arrays.numbers(arrays.items(tails))]
    )

    sides = pa.concat_arrays([kind.words for kind in kinds])
    words = pc.dictionary_encode(arrays.items(sides))
    variables = np.concatenate([kind.variables for kind in kinds])
    symbols = np.where(variables < 0, arrays.numbers(pc.fill_null(words.indices, 0)), -1 - variables)
    symbols = np.append(symbols, [len(words.dictionary), -1, len(words.dictionary) + 1])
    features = np.concatenate([*(kind.features for kind in kinds), _features(1)])
    return Choices(graph, np.append(arrays.offsets(sides), len(symbols)), symbols, words.dictionary, features)
