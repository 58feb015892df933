"""How the spans of a sentence, and of a batch of sentences, are numbered."""

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, inner, kernel


@inner
def span_index(start: int, end: int) -> int:
    """Return the number of span [start, end) within its sentence. It does not depend on the sentence's length."""
    return (end * (end - 1) >> 1) + start


@inner
def span_count(length: int) -> int:
    return length * (length + 1) >> 1


def span_offsets(word_offsets: Longs) -> Longs:
    """Return the offsets [sentences + 1] of each sentence's spans among all the spans of the batch."""
    lengths = np.diff(word_offsets)
    return np.concatenate([[0], np.cumsum(lengths * (lengths + 1) // 2)]).astype(np.int64)


def span_numbers(first_spans: Longs, starts: Longs | Ints, ends: Longs | Ints) -> Longs:
    """Return the batch-wide number of each span [starts, ends), given the offset of its sentence's spans."""
    return np.asarray(first_spans + ends * (ends - 1) // 2 + starts, np.int64)


def word_spans(word_offsets: Longs, offsets: Longs) -> Longs:
    """Return the batch-wide number [words] of each word's one-word span. `offsets` is from `span_offsets`."""
    lengths = np.diff(word_offsets)
    words = np.arange(word_offsets[-1]) - np.repeat(word_offsets[:-1], lengths)
    return span_numbers(np.repeat(offsets[:-1], lengths), words, words + 1)


def span_places(offsets: Longs, spans: Longs) -> Longs:
    """Return the sentence, start and end [3, spans] of spans that are numbered over the batch."""
    sentences = np.searchsorted(offsets, spans, side="right") - 1
    within = spans - offsets[sentences]
    ends = ((1 + np.sqrt(8 * within + 1)) // 2).astype(np.int64)
    return np.stack([sentences, within - ends * (ends - 1) // 2, ends])


@kernel
def item_owners(bounds: Longs) -> Longs:
    """Return the row [items] that each item belongs to, given the offsets [rows + 1] of the rows."""
    owners = np.empty(bounds[-1] - bounds[0], np.int64)
    for row in range(len(bounds) - 1):
        owners[bounds[row] - bounds[0] : bounds[row + 1] - bounds[0]] = row
    return owners
