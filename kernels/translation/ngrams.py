"""A back-off language model in one hash table. An n-gram's key hashes its words' keys from the last to the first."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Longs, inner, kernel
from treecast.kernels.base.strings import mix
from treecast.kernels.base.tally import add_to, slot_of, table_with_room

EMPTY = 1  # The key of no words.


class Ngrams(NamedTuple):
    """A back-off n-gram language model of the given order."""

    table: Longs  # From a key to its row, counted from 1.
    scores: Floats  # [rows, probability | back-off weight], as logarithms to base 10.
    order: int


@kernel
def ngram_table(keys: Longs) -> Longs:
    """Return a hash table from each key to its row, counted from 1. If a key repeats, its last row wins."""
    table = table_with_room(np.zeros((0, 2), np.int64), len(keys))
    for row in range(len(keys)):
        add_to(table, keys[row], 0)
        table[slot_of(table, keys[row]), 1] = row + 1
    return table


@kernel
def extended(keys: Longs, earlier_words: Longs) -> Longs:
    """Return the key of each n-gram after one more word is put before it."""
    longer = np.empty(len(keys), np.int64)
    for index in range(len(keys)):
        longer[index] = mix(keys[index], earlier_words[index])
    return longer


@inner
def word_score(model: Ngrams, words: Longs, place: int) -> float:
    """Return the log10 probability of words[place] given the words before it. Each word must have a unigram."""
    score = 0.0
    ngram = mix(EMPTY, words[place])
    context = EMPTY
    for back in range(min(model.order, place + 1)):
        if back:
            ngram = mix(ngram, words[place - back])
            context = mix(context, words[place - back])
        row = model.table[slot_of(model.table, ngram), 1]
        if row:
            score = model.scores[row - 1, 0]
        else:
            row = model.table[slot_of(model.table, context), 1]
            score += model.scores[row - 1, 1] if row else 0.0
    return score


@kernel
def sentence_scores(model: Ngrams, offsets: Longs, words: Longs) -> Doubles:
    """Return the log10 probability [sentences] of each sentence, whose `words` are the model's keys."""
    scores = np.zeros(len(offsets) - 1)
    for sentence in range(len(scores)):
        for place in range(offsets[sentence + 1] - offsets[sentence]):
            scores[sentence] += word_score(model, words[offsets[sentence] :], place)
    return scores
