"""Evidence on which spans are constituents, from alignment blocks (Kuhn 2004, sections 2 and 4) and span edges."""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Flags, Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.spans import span_index
from treecast.kernels.scanners.links import Links

DISTITUENT, LIKELY_DISTITUENT, NEUTRAL, LIKELY_CONSTITUENT = range(4)
UNLINKED = -1

# Log weights for each edge of a span. The first three are multiplied by the strength of a word's head direction.
INWARD = 1.5  # The span's first or last word attaches inwards.
OUTWARD = -4.0  # That word attaches outwards.
STRANDED = -0.5  # The word just outside the span attaches into it.
AT_PAUSE = 0.5  # The edge is at punctuation, or at the end of the sentence.
ACROSS_PAUSE = -1.0  # The edge is not at such a pause, although the span contains punctuation.


class Images(NamedTuple):
    """The first and last source word [words] of each target word, counting only linked ones, or UNLINKED."""

    firsts: Ints
    lasts: Ints


class Blocks(NamedTuple):
    """The maximal first-order blocks of a batch. Each starts and ends with a linked word; zones lie between them."""

    offsets: Longs
    starts: Ints
    ends: Ints


@kernel
def word_images(links: Links, word_offsets: Longs) -> Images:
    """Return each target word's image in the source. A word whose image has a gap is unreliable, and gets none."""
    words = word_offsets[-1]
    firsts = np.full(words, UNLINKED, np.int32)
    lasts = np.full(words, UNLINKED, np.int32)
    counts = np.zeros(words)
    for pair in range(len(word_offsets) - 1):
        for again in range(2):  # The second time, without the unreliable words.
            rank = source = -1
            for link in range(links.offsets[pair], links.offsets[pair + 1]):
                word = word_offsets[pair] + links.targets[link]
                if again and firsts[word] == UNLINKED:
                    continue
                rank = rank + (links.sources[link] != source)
                source = links.sources[link]
                firsts[word] = firsts[word] if counts[word] else rank
                lasts[word] = rank
                counts[word] += 1
            for word in range(word_offsets[pair], word_offsets[pair + 1]):
                if lasts[word] - firsts[word] >= counts[word]:
                    firsts[word] = lasts[word] = UNLINKED
                counts[word] = 0
    return Images(firsts, lasts)


@kernel
def find_blocks(images: Images, word_offsets: Longs, either_way: bool) -> Blocks:
    """Return the blocks: runs of target words in which each image continues or overlaps the end of the previous one.

    The paper's blocks run forwards through the source. With `either_way` they may also run backwards, which suits a
    mirrored word order.
    """
    offsets = np.zeros(len(word_offsets), np.int64)
    starts = np.empty(word_offsets[-1], np.int32)
    ends = np.empty(word_offsets[-1], np.int32)
    size = 0
    for pair in range(len(word_offsets) - 1):
        before = -1
        for word in range(word_offsets[pair], word_offsets[pair + 1]):
            if images.firsts[word] == UNLINKED:
                continue
            if before < 0 or not _continues(images, before, word, either_way):
                starts[size] = word - word_offsets[pair]
                size += 1
            ends[size - 1] = word - word_offsets[pair] + 1
            before = word
        offsets[pair + 1] = size
    return Blocks(offsets, starts[:size], ends[:size])


@inner
def _continues(images: Images, before: int, word: int, either_way: bool) -> bool:
    least = images.firsts[before] - either_way * (images.lasts[word] - images.firsts[word] + 1)
    return least <= images.firsts[word] <= images.lasts[before] + 1  # type: ignore[no-any-return]


@kernel
def span_kinds(blocks: Blocks, word_offsets: Longs, span_offsets: Longs) -> Bytes:
    """Return the kind [spans] of each span, from DISTITUENT to LIKELY_CONSTITUENT, by how it overlaps the blocks."""
    kinds = np.empty(span_offsets[-1], np.uint8)
    for pair in range(len(word_offsets) - 1):
        starts = blocks.starts[blocks.offsets[pair] : blocks.offsets[pair + 1]]
        ends = blocks.ends[blocks.offsets[pair] : blocks.offsets[pair + 1]]
        last = -1
        for end in range(1, word_offsets[pair + 1] - word_offsets[pair] + 1):
            last += last + 1 < len(starts) and starts[last + 1] < end
            first = 0
            for start in range(end):
                first += first < len(ends) and ends[first] <= start
                kinds[span_offsets[pair] + span_index(start, end)] = _kind(starts, ends, first, last, start, end)
    return kinds


@inner
def _kind(starts: Ints, ends: Ints, first: int, last: int, start: int, end: int) -> int:
    """Return the kind of the span [start, end), which overlaps the blocks from `first` to `last`."""
    if last < first:
        return NEUTRAL
    cuts_first = start > starts[first]
    cuts_last = end < ends[last]
    if last == first + 1 and cuts_first and cuts_last:  # The distituent hypothesis (4).
        return DISTITUENT
    if last > first and (cuts_first or cuts_last):
        return LIKELY_DISTITUENT
    at_left_zone = first > 0 and ends[first - 1] == start == starts[first]
    at_right_zone = last + 1 < len(starts) and ends[last] == end == starts[last + 1]
    return LIKELY_CONSTITUENT if at_left_zone or at_right_zone else NEUTRAL


@kernel
def torn_spans(images: Images, word_offsets: Longs, span_offsets: Longs) -> Flags:
    """Return whether each span's image [spans] has a gap that other words fill, so that it is no block of any order."""
    torn = np.zeros(span_offsets[-1], np.bool_)
    seen = np.full(images.lasts.max() + 2, -1, np.int64)
    for pair in range(len(word_offsets) - 1):
        base = word_offsets[pair]
        for end in range(1, word_offsets[pair + 1] - base + 1):
            first = len(seen)
            last = -1
            filled = 0
            for start in range(end - 1, -1, -1):
                for rank in range(max(images.firsts[base + start], 0), images.lasts[base + start] + 1):
                    first = min(first, rank)
                    last = max(last, rank)
                    filled = filled + (seen[rank] != base + end)
                    seen[rank] = base + end
                torn[span_offsets[pair] + span_index(start, end)] = last - first >= filled
    return torn


class DirectedWords(NamedTuple):
    """The words of a batch without its punctuation."""

    offsets: Longs
    places: Ints  # [words]: each word's position among the tokens of its sentence.
    directions: Floats


@kernel
def word_span_weights(words: DirectedWords, token_spans: Longs, token_weights: Floats, word_spans: Longs) -> Floats:
    """Return the weight [spans] of each span of words: that of its span of tokens, times those of its two edges."""
    weights = np.empty(word_spans[-1], np.float32)
    for sentence in range(len(word_spans) - 1):
        places = words.places[words.offsets[sentence] : words.offsets[sentence + 1]]
        directions = words.directions[words.offsets[sentence] :]
        for last in range(len(places)):
            for first in range(last + 1):
                score = 0.0
                across = places[last] - places[first] > last - first
                for word, inwards in ((first, 1), (last, -1)):
                    direction = directions[word] * inwards
                    neighbour = word - inwards
                    score += INWARD * max(direction, 0) + OUTWARD * max(-direction, 0)
                    if 0 <= neighbour < len(places) and places[neighbour] == places[word] - inwards:
                        score += STRANDED * max(directions[neighbour] * inwards, 0) + ACROSS_PAUSE * across
                    else:
                        score += AT_PAUSE
                given = token_weights[token_spans[sentence] + span_index(places[first], places[last] + 1)]
                weights[word_spans[sentence] + span_index(first, last + 1)] = given * math.exp(score)
    return weights
