"""Label each candidate span by its consistency with the candidate constituents (Jiang et al. 2010, 2.2.2 and 2.2.3).

Consistency (Equation 2) is the product, over the words of a span and a constituent, of the share of each word's link
weight that falls within the other. Its logarithm comes from running sums, so each comparison takes constant time.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Doubles, Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.spans import span_index
from treecast.kernels.stepwise.arcs import SMOOTHING, Bitext, link_matrix
from treecast.kernels.stepwise.candidates import BARE_WORD, COMPLETE, INNER, MAXIMAL, NO_CANDIDATE, SourceConstituents

STRAY_COST = 2.0  # Outside the paper's preset, a word whose links all fall outside takes this off the logarithm.


class CandidateSpans(NamedTuple):
    """The candidate spans of a batch, and the labelled source constituents that they may match."""

    span_offsets: Longs
    kinds: Bytes  # [spans]
    constituents: SourceConstituents
    labels: Ints  # [constituents]


class Matches(NamedTuple):
    """The source constituent that each candidate span matches, and the match's score. Both arrays are [spans]."""

    constituents: Ints  # One with the likeliest label; or, without the preset, the most consistent of a like kind.
    scores: Floats  # The probability of that label; or else the consistency, as a geometric mean over the words.


@kernel
def match_spans(bitext: Bitext, candidates: CandidateSpans, labels: int, as_published: bool) -> Matches:
    """Match each candidate span to a source constituent. `labels` is the number of distinct labels."""
    out = Matches(np.zeros(len(candidates.kinds), np.int32), np.zeros(len(candidates.kinds), np.float32))
    constituents = candidates.constituents
    by_label = np.zeros(labels)
    for pair in range(len(bitext.word_offsets) - 1):
        matrix = link_matrix(bitext, pair)
        sources, words = matrix.shape
        first = constituents.offsets[pair]
        of_targets, of_sources = _running_weights(matrix)
        starts = constituents.starts[first : constituents.offsets[pair + 1]]
        ends = constituents.ends[first:]
        into_constituents = np.empty((len(starts), words + 1))
        into_span = np.empty(sources + 1)
        for at in range(len(starts)):
            _running_logs(of_targets, starts[at], ends[at], as_published, into_constituents[at])
        logs = np.empty(len(starts))
        for end in range(2, words + 1):
            for start in range(end - 1):
                span = candidates.span_offsets[pair] + span_index(start, end)
                if candidates.kinds[span] == NO_CANDIDATE:
                    continue
                _running_logs(of_sources, start, end, as_published, into_span)
                for at in range(len(starts)):
                    logs[at] = into_constituents[at, end] - into_constituents[at, start]
                    logs[at] += into_span[ends[at]] - into_span[starts[at]]
                if as_published:
                    best, score = _likeliest_label(
                        logs, candidates.labels[first:], constituents.kinds[first:], by_label
                    )
                else:
                    best, score = _most_consistent(logs, constituents, first, candidates.kinds[span], end - start)
                out.constituents[span] = first + best
                out.scores[span] = score
    return out


@helper
def _running_weights(matrix: Doubles) -> tuple[Doubles, Doubles]:
    """Return the cumulative link weights of the target words and of the source words, each as [words, others + 1]."""
    sources, targets = matrix.shape
    of_targets = np.zeros((targets, sources + 1))
    of_sources = np.zeros((sources, targets + 1))
    for source in range(sources):
        for target in range(targets):
            of_targets[target, source + 1] = of_targets[target, source] + matrix[source, target]
            of_sources[source, target + 1] = of_sources[source, target] + matrix[source, target]
    return of_targets, of_sources


@inner
def _running_logs(weights: Doubles, start: int, end: int, as_published: bool, logs: Doubles) -> None:
    """Fill `logs` with running sums of the log probability that each word aligns within the span [start, end)."""
    others = weights.shape[1] - 1
    logs[0] = 0.0
    for word in range(len(weights)):
        within = weights[word, end] - weights[word, start]
        total = weights[word, others]
        if as_published:
            logs[word + 1] = logs[word] + math.log((within + SMOOTHING * (end - start) / others) / (total + SMOOTHING))
        else:  # A word without links costs nothing.
            logs[word + 1] = logs[word] - STRAY_COST * (total - within) / max(total, 1.0)


@inner
def _likeliest_label(logs: Doubles, labels: Ints, kinds: Ints, by_label: Doubles) -> tuple[int, float]:
    top = -np.inf
    total = 0.0
    best = 0
    for at in range(len(logs)):
        by_label[labels[at]] = 0
        if kinds[at] != BARE_WORD:
            top = max(top, logs[at])
    for at in range(len(logs)):
        if kinds[at] != BARE_WORD:
            share = math.exp(logs[at] - top)
            by_label[labels[at]] += share
            total += share
            best = at if by_label[labels[at]] > by_label[labels[best]] else best
    return best, by_label[labels[best]] / total


@inner
def _most_consistent(
    logs: Doubles, constituents: SourceConstituents, first: int, kind: int, width: int
) -> tuple[int, float]:
    """Return the best constituent and its score. Only complete spans match maximal ones; ties go to real phrases."""
    best = 0
    top = -np.inf
    for at in range(len(logs)):
        own = constituents.kinds[first + at]
        score = logs[at] + 1e-6 * (own in (INNER, MAXIMAL))
        if (own >= MAXIMAL) == (kind == COMPLETE) and score > top + 1e-9:
            best = at
            top = score
    words = width + constituents.ends[first + best] - constituents.starts[first + best]
    return best, min(math.exp(top / words), 1.0)
