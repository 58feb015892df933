"""Translate a batch of trees: match the rules, build a hypergraph, and search it by cube pruning.

The rule table is streamed, so its size does not matter.

Each node of a tree is translated after its children, by cube pruning (Chiang 2007). Hypotheses with the same words at
both edges are merged. A node may use:

- the 20 commonest rules of each fragment that matches there;
- at any phrase, a glue rule, which keeps the children in order;
- at a word that no rule matches, a rule for that word under another tag;
- failing that, a copy of the word. treecast warns if most words are copied.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.translation.cube import Hypergraph, Search, StringSides, search_translations
from treecast.kernels.translation.matching import (
    Forest,
    Matches,
    fragment_trie,
    match_fragments,
    piece_set,
    subtree_ends,
)
from treecast.kernels.translation.ngrams import sentence_scores
from treecast.schemas.errors import InputError
from treecast.schemas.tables.translation_rules import BRACKET_ESCAPES, RULES
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import escape_for_brackets
from treecast.transforms.translation.decoder.language_model import LanguageModel, marker_keys
from treecast.transforms.translation.decoder.weights import FEATURES, PROBABILITIES

MOST_RULES = 20  # Only this many of the commonest rules are kept for each fragment.
_LONE_WORD = r"^\([^ ]+ (?P<word>[^ (][^ ]*?) ?\)$"
_MODEL = FEATURES.index("language_model")


class Trees(NamedTuple):
    offsets: Longs
    forest: Forest
    words: pa.Array  # For each node; null but for a word.

    @staticmethod
    def of(rows: pa.Table) -> "Trees":
        """Build the trees from the columns `tokens`, `labels` and `parents`."""
        offsets = arrays.offsets(rows["parents"])
        local = arrays.numbers(arrays.items(rows["parents"]))
        parents = np.where(local < 0, -1, local + offsets[arrays.owners(offsets)]).astype(np.int32)
        after = subtree_ends(parents)
        is_word = after == np.arange(len(after)) + 1
        words = arrays.items(rows["tokens"]).take(pa.array(np.cumsum(is_word) - 1, mask=~is_word))
        opening = pc.binary_join_element_wise("(", escape_for_brackets(arrays.items(rows["labels"])), "")
        spelled = pc.replace_substring_regex(escape_for_brackets(pc.fill_null(words, "")), r"\\$", r"\\ ")
        opened = pc.if_else(is_word, pc.binary_join_element_wise(opening, " ", spelled, ")", ""), opening)
        pieces = [arrays.keys_of(opened), arrays.keys_of(pc.binary_join_element_wise(opening, ")", ""))]
        return Trees(offsets, Forest(parents, after, np.stack(pieces, axis=1)), words)

    def word_keys(self) -> Longs:
        """Return for each node the key of its word, as a rule spells it."""
        return arrays.keys_of(escape_for_brackets(pc.fill_null(self.words, "")))


class Fitting(NamedTuple):
    """The rules that match a batch of trees. Both tables are RULES with a column `key`, by which they are sorted."""

    rules: pa.Table  # Keyed by their tree fragments.
    matches: Matches
    word_rules: pa.Table  # The rules for a single word under any tag, keyed by that word.


def fitting_rules(trees: Trees, table: Iterable[pa.Table]) -> Fitting:
    pieces = piece_set(trees.forest)
    words = np.unique(trees.word_keys())
    fitting = [_keyed(RULES.empty_table(), np.zeros(0, np.int64), words)]
    of_words = list(fitting)
    for rules in table:
        keys, trie = fragment_trie(arrays.to_strings(rules["tree"]), pieces)
        fitting.append(_keyed(rules, keys, np.unique(match_fragments(trees.forest, trie).fragments)))
        small = rules.filter(pc.equal(rules["size"], 1))
        lone = pc.struct_field(pc.extract_regex(arrays.whole(small["tree"]), _LONE_WORD), "word")
        of_words.append(_keyed(small.filter(pc.is_valid(lone)), arrays.keys_of(lone.drop_null()), words))
    kept = _commonest_of_each_key(pa.concat_tables(fitting))
    trie = fragment_trie(arrays.to_strings(kept["tree"]), pieces)[1]
    return Fitting(kept, match_fragments(trees.forest, trie), _commonest_of_each_key(pa.concat_tables(of_words)))


def _keyed(rules: pa.Table, keys: Longs, wanted: Longs) -> pa.Table:
    return rules.append_column("key", pa.array(keys)).filter(positions_in(wanted, keys) != ABSENT)


def _commonest_of_each_key(rules: pa.Table) -> pa.Table:
    falling = [(name, "descending") for name in ("count", "lex_string_given_tree", "string", "tree")]
    rules = rules.sort_by([("key", "ascending"), *falling])
    keys = arrays.numbers(rules["key"])
    return rules.filter(np.arange(len(keys)) - np.searchsorted(keys, keys) < MOST_RULES).combine_chunks()


class _Edges(NamedTuple):
    """Hyperedges of one kind, with the rules that they use. Their heads and tails are nodes of the trees."""

    heads: Longs
    rules: Longs  # [edges, first | end]
    tails: pa.ListArray
    words: pa.ListArray  # Of each rule: its words, and null for each variable.
    variables: Longs  # For each item of those, the variable's number.
    features: Doubles  # [rules, FEATURES]


class Choices(NamedTuple):
    """A batch's hypergraph and rules. The last rule is the goal's; `<s>` and `</s>` are numbered after the words."""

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
    """Return an edge for each phrase, which joins the translations of its children in their source order."""
    parents = trees.forest.parents.astype(np.int64)
    children = np.argsort(parents, kind="stable")[len(trees.offsets) - 1 :]
    heads, counts = np.unique(parents[children], return_counts=True)
    bounds = arrays.offsets_from(counts)
    variables = np.arange(len(children)) - np.repeat(bounds[:-1], counts)
    words = arrays.lists(bounds, pa.nulls(len(children), pa.string()))
    features = _features(len(heads), glue=np.maximum(counts - 1, 1))
    return _Edges(heads, _own_rules(len(heads)), arrays.lists(bounds, children), words, variables, features)


def _joined(trees: Trees, kinds: list[_Edges]) -> Choices:
    """Join the edges. A goal node goes before each sentence's own, and its one edge adds `<s>` and `</s>`."""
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


class Translations(NamedTuple):
    """The translations of a batch. `offsets` divides them by sentence, and each sentence's best comes first."""

    offsets: Longs
    tokens: pa.ListArray
    scores: Doubles
    features: Doubles


class Decoder:
    def __init__(self, rows: pa.Table, table: Iterable[pa.Table], model: LanguageModel) -> None:
        """Match a rule `table`, in batches of RULES, against `rows` with `tokens`, `labels` and `parents`."""
        trees = Trees.of(rows)
        self._choices = choices = choices_for(trees, fitting_rules(trees, table))
        self._model = model
        self._model_words = np.append(model.word_keys(choices.words), marker_keys()[:2])
        is_word = choices.symbols >= 0
        word_offsets = arrays.offsets_from(is_word)[choices.offsets]
        self._own_words = sentence_scores(model.ngrams, word_offsets, self._model_words[choices.symbols[is_word]])

    def translate(self, weights: Doubles, beam: int, *, n_best: bool = False) -> Translations:
        """Return each sentence's best translation, or its n-best list, under `weights` [FEATURES]."""
        choices = self._choices
        scores = np.sum(choices.features * weights, axis=1)
        order = self._best_first(scores + weights[_MODEL] * self._own_words)
        symbols = arrays.lists(choices.offsets, choices.symbols).take(order)
        sides = StringSides(
            arrays.offsets(symbols), arrays.numbers(arrays.items(symbols)), scores[order], self._model_words
        )
        found = search_translations(choices.graph, sides, self._model.ngrams, Search(beam, weights[_MODEL], n_best))
        features = np.add.reduceat(choices.features[order][found.rules], found.rule_offsets[:-1])
        features[:, _MODEL] = sentence_scores(self._model.ngrams, found.word_offsets, self._model_words[found.words])
        is_word = found.words < len(choices.words)
        tokens = arrays.lists(
            arrays.offsets_from(is_word)[found.word_offsets], choices.words.take(found.words[is_word])
        )
        return Translations(found.sentences, tokens, found.scores, features)

    def _best_first(self, estimates: Doubles) -> Longs:
        """Return the order of the rules that puts each edge's most promising rule first."""
        bounds = np.unique(self._choices.graph.rules)
        return np.lexsort((-estimates, np.searchsorted(bounds, np.arange(len(estimates)), "right")))
