"""Steps two and three: project phrases over the candidate spans, and read a first PCFG off them for EM to improve.

These are Algorithm 2 and section 2.3 of the paper. Label l is nonterminal 2l. Its starred form, which marks a part of
such a phrase, is 2l + 1.

A candidate span is a target word with some of its nearest dependents. A candidate constituent is a source phrase, or a
part of it around its head, whose label is starred (`NP*`). CKY finds the binary tree whose spans are most consistent
with those constituents. A PCFG is read off those trees, trained by inside-outside within the candidate spans, and
parses each sentence again. Starred spans are then removed, which makes the trees n-ary.

In the preset, a span may match any candidate constituent, it is a phrase if its likeliest label has no star, and the
last parse is by the grammar alone. By default, words without links are ignored for consistency. A whole subtree matches
a whole phrase, and a part matches a part or an inner phrase such as a VP. A span is a phrase if it matches one with a
consistency per word of 0.8 or more, and the last parse has a bonus for the rules of the sentence's own projected tree.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from treecast.kernels.base.jit import Bytes, Flags, Floats, Ints, Longs
from treecast.kernels.base.spans import span_offsets, span_places
from treecast.kernels.base.tally import Tally, sum_by_key
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg
from treecast.kernels.stepwise.candidates import (
    INNER,
    NO_CANDIDATE,
    PARTIAL,
    STARRED,
    candidate_constituents,
    candidate_spans,
)
from treecast.kernels.stepwise.consistency import CandidateSpans, Matches, match_spans
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.formats.labels import UNKNOWN_LABEL, phrase_label, plain_label
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.methods.stepwise.dependencies import to_bitext
from treecast.transforms.passes.summaries import ascending
from treecast.transforms.projection.common.sources import SourceViews, chosen_by, plurality, shares
from treecast.transforms.projection.em.parsing import Binary, best_bracketing
from treecast.transforms.projection.em.training import by_relative_frequency, numbers_among

LEAST_CONSISTENCY = 0.8  # Less consistent spans are starred, and so are left out of the n-ary tree.
_KEY_SHAPE = (1 << 10,) * 3  # A rule's key holds its three symbols, each plus one.


class Constituency(NamedTuple):
    trees: Binary
    kinds: Bytes  # [spans]
    symbols: Ints  # [spans]: the best symbol of each candidate.
    scores: Floats  # [spans]: that symbol's probability under the paper preset, and otherwise the span's consistency.


def symbol_names(labels: list[str]) -> list[str]:
    """Return the name of each nonterminal: each label and then the unknown one, each followed by its starred form."""
    return [f"{label}{star}" for label in [*labels, UNKNOWN_LABEL] for star in ("", "*")]


def is_starred(symbols: Ints) -> Flags:
    return np.asarray(symbols % 2 == 1)


def node_labels(pairs: pa.Table) -> pa.Array:
    """Return for each source node the label that its counterpart in the target gets if that is a phrase."""
    labels = arrays.items(pairs["source_labels"])
    is_word = node_yields(to_trees(pairs["source_parents"])).is_word
    return pc.if_else(is_word, arrays.map_distinct(labels, phrase_label), arrays.map_distinct(labels, plain_label))


def project_constituents(sources: SourceViews, heads: Ints, labels: list[str], *, as_published: bool) -> Constituency:
    """Return the best binary trees over the spans that agree with `heads` [words], labelled from the sources."""
    bounds = sources.word_offsets()
    offsets = span_offsets(bounds)
    kinds = candidate_spans(bounds, offsets, heads)
    each = [_match(pairs, kinds, labels, as_published) for pairs in sources.each]
    symbols, matched = each[0] if len(each) == 1 else _vote(each, np.repeat(sources.votes, np.diff(offsets), axis=1))

    scores = np.full(len(kinds), -np.inf, np.float32)
    chosen = np.flatnonzero(kinds != NO_CANDIDATE)
    scores[chosen] = np.log(matched[chosen]) if as_published else matched[chosen] + ~is_starred(symbols[chosen])
    trees = best_bracketing(bounds, scores)
    symbols[trees.numbers[trees.spans.offsets[:-1]]] &= ~1
    return Constituency(trees._replace(symbols=symbols[trees.numbers]), kinds, symbols, matched)


def _vote(each: list[tuple[Ints, Floats]], votes: Flags) -> tuple[Ints, Floats]:
    """Let the sources vote on whether a span is a phrase (a tie means yes), and the winners vote on its label."""
    symbols, scores = map(np.stack, zip(*each, strict=True))
    starred = 2 * (is_starred(symbols) & votes).sum(axis=0) > votes.sum(axis=0)
    winners = plurality(symbols, votes & (is_starred(symbols) == starred))
    return chosen_by(winners.sources, symbols), np.minimum((shares(votes) * scores).sum(axis=0), 1)


def _match(pairs: pa.Table, kinds: Bytes, labels: list[str], as_published: bool) -> tuple[Ints, Floats]:
    """Return the symbol that one source gives each candidate span, and the score of that match. Both are [spans]."""
    bitext = to_bitext(pairs)
    source = to_trees(pairs["source_parents"])
    offsets = span_offsets(bitext.word_offsets)
    constituents = candidate_constituents(source, node_yields(source), bitext.source_offsets, bitext.source_heads)
    own_symbols = 2 * numbers_among(labels, node_labels(pairs))[constituents.nodes] + (constituents.kinds == STARRED)
    candidates = CandidateSpans(offsets, kinds, constituents, own_symbols)
    matches = match_spans(bitext, candidates, 2 * len(labels) + 2, as_published)
    matches.constituents[offsets[:-1]] = constituents.offsets[:-1]  # A sentence of one word takes the source's root.

    symbols = own_symbols[matches.constituents]
    if not as_published:
        symbols[(kinds == PARTIAL) | (matches.scores < LEAST_CONSISTENCY)] |= 1
        symbols[_inner_phrases(candidates, matches)] &= ~1
    return symbols, matches.scores


def _inner_phrases(candidates: CandidateSpans, matches: Matches) -> Longs:
    """Return the best partial span for each source phrase that heads its parent, if that span is consistent enough."""
    spans = np.flatnonzero((candidates.kinds == PARTIAL) & (matches.scores >= LEAST_CONSISTENCY))
    spans = spans[candidates.constituents.kinds[matches.constituents[spans]] == INNER]
    _, starts, ends = span_places(candidates.span_offsets, spans)
    spans = spans[np.lexsort((ends - starts, -matches.scores[spans]))]
    return np.asarray(spans[np.unique(matches.constituents[spans], return_index=True)[1]])


def rules_of(trees: Binary, batch: Weighted, nonterminals: int) -> pa.ListArray:
    """Return for each tree the keys of its rules, followed by its root's key. Sentences must have two words or more."""
    offsets, starts, ends = trees.spans
    nodes = np.arange(len(starts))
    first_words = batch.word_offsets[arrays.owners(offsets)]
    # In preorder a left child comes next, and a right child after the width - 1 spans of the left one.
    left_is_span = (np.roll(starts, -1) == starts) & (np.roll(ends, -1) < ends) & (ends - starts > 2)
    splits = np.where(left_is_span, np.roll(ends, -1), starts + 1)
    tags = batch.tags + nonterminals
    lefts = np.where(left_is_span, np.roll(trees.symbols, -1), tags[first_words + starts])
    right_spans = trees.symbols.take(nodes + splits - starts, mode="clip")
    rights = np.where(ends - splits > 1, right_spans, tags[first_words + splits])
    roots = _keys(NO_SYMBOL, trees.symbols[offsets[:-1]], NO_SYMBOL)
    return arrays.lists(batch.word_offsets, np.insert(_keys(trees.symbols, lefts, rights), offsets[1:], roots))


def _keys(*symbols: NDArray[np.integer] | int) -> Longs:
    return np.asarray(np.ravel_multi_index([np.add(part, 1) for part in symbols], _KEY_SHAPE), np.int64)


def count_tree_rules(rules: pa.Array | pa.ChunkedArray) -> Tally:
    keys = arrays.numbers(arrays.items(rules))
    return ascending(sum_by_key(keys, np.ones(len(keys), np.int64)))


def treebank_grammar(rules: Tally, nonterminals: int, tags: int) -> Pcfg:
    parents, lefts, rights = (part.astype(np.int32) - 1 for part in np.unravel_index(rules.keys, _KEY_SHAPE))
    return by_relative_frequency(Pcfg(nonterminals, tags, parents, lefts, rights, np.ones(len(parents))), rules.counts)
