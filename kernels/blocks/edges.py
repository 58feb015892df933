"""What punctuation and the head directions of words say of each span, when punctuation is taken out of the sentence."""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, kernel
from treecast.kernels.base.spans import span_index

# Logarithms of weights. The first three are for each unit of head direction, at either edge of the span.
INWARD = 1.5  # Its first or last word attaches inwards.
OUTWARD = -4.0  # That word attaches outwards.
STRANDED = -0.5  # The word beside it attaches into it.
AT_PAUSE = 0.5  # The edge is at punctuation, or at the end of the sentence.
ACROSS_PAUSE = -1.0  # It is not, and the span holds punctuation.


class DirectedWords(NamedTuple):
    """The words of a batch without its punctuation."""

    offsets: Longs
    places: Ints  # Among the tokens of its sentence.
    directions: Floats


@kernel
def word_span_weights(words: DirectedWords, token_spans: Longs, token_weights: Floats, word_spans: Longs) -> Floats:
    """[spans of words]: the weight of the same span of tokens, times that of its two edges."""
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
