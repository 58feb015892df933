"""A prior for each possible arc from the target sentence alone, laid out as [word, head] with head 0 for the root."""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Longs, inner, kernel

# Terms of an arc's score.
DISTANCE = -0.7  # For each unit of its logarithm.
DIRECTION = 5.0  # For each unit of the word's head direction towards the head; half as much if the word has a link.
ACROSS_PAUSE = -1.0
ROOT = -2.0
UNLINKED_HEAD = -1.5
FUNCTION_WORD_HEAD = -3.0  # For each unit of the head's own head direction, which is strongest in function words.
PUNCTUATION_HEAD = -20.0


class PriorWords(NamedTuple):
    offsets: Longs
    directions: Floats  # NaN for punctuation.
    linked: Flags


@kernel
def arc_priors(words: PriorWords, arc_offsets: Longs) -> Floats:
    priors = np.zeros(arc_offsets[-1], np.float32)
    by_distance = DISTANCE * np.log(np.arange(1, len(words.linked) + 1))
    for sentence in range(len(arc_offsets) - 1):
        first = words.offsets[sentence]
        last = words.offsets[sentence + 1]
        for word in range(first, last):
            row = arc_offsets[sentence] + (word - first) * (last - first + 1)
            priors[row] = ROOT + _as_head(words, word)
            direction = 0.0 if math.isnan(words.directions[word]) else words.directions[word]
            rightwards = DIRECTION * direction * (0.5 if words.linked[word] else 1.0)
            for step in range(-1, 2, 2):
                paused = False
                for head in range(word + step, last if step > 0 else first - 1, step):
                    prior = by_distance[abs(head - word) - 1] + rightwards * step + ACROSS_PAUSE * paused
                    priors[row + head - first + 1] = prior + _as_head(words, head)
                    paused = paused or math.isnan(words.directions[head])
    return priors


@inner
def _as_head(words: PriorWords, word: int) -> float:
    direction = words.directions[word]
    own = PUNCTUATION_HEAD if math.isnan(direction) else FUNCTION_WORD_HEAD * abs(direction)
    return own + UNLINKED_HEAD * (not words.linked[word])
