"""The rules that fit a batch of trees, from a table that is streamed, so that its size does not matter."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.decoding.matching import Forest, Matches, fragment_trie, match_fragments, piece_set, subtree_ends
from treecast.schemas.tables.translation_rules import RULES
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import escape_for_brackets

MOST_RULES = 20  # For one fragment: the commonest.
_LONE_WORD = r"^\([^ ]+ (?P<word>[^ (][^ ]*?) ?\)$"


class Trees(NamedTuple):
    offsets: Longs
    forest: Forest
    words: pa.Array  # For each node; null but for a word.

    @staticmethod
    def of(rows: pa.Table) -> "Trees":
        """From tokens, labels and parents."""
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
        """For each node, the key of its word as a rule spells it."""
        return arrays.keys_of(escape_for_brackets(pc.fill_null(self.words, "")))


class Fitting(NamedTuple):
    """The rules are RULES with a `key`, by which they ascend."""

    rules: pa.Table  # By their fragments.
    matches: Matches
    word_rules: pa.Table  # Those of one word under any tag, by that word.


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
