"""What the target sentence alone says of each possible arc, laid out as [word, head] with head 0 for the root."""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.jit import Flags, Floats, Ints, Longs, inner, kernel

# Terms of an arc's prior score.
DISTANCE = -0.7  # For each unit of its logarithm.
LEAN = 5.0  # For each unit of the word's lean towards the head; half as much if the word has a link.
ACROSS_PAUSE = -1.0
ROOT = -2.0
UNLINKED_HEAD = -1.5
LEANING_HEAD = -3.0  # For each unit of the head's lean either way: such words tend to be function words.
PUNCTUATION_HEAD = -20.0

# An arc's shape is its side, its length (1, 2, up to 4, up to 8, or more), and whether the head's tag also
# occurs nearer to the word. The last shapes are those of the root's arc, and of a word's arc to itself.
ROOT_SHAPE, LOOP_SHAPE, SHAPES = 20, 21, 22


class Words(NamedTuple):
    offsets: Longs
    tags: Ints
    leans: Floats  # NaN for punctuation.
    linked: Flags


@kernel
def describe_arcs(words: Words, tags: int, arc_offsets: Longs) -> tuple[Floats, Ints]:
    """Each arc's prior score, and its kind: a place in [tag, head's tag, SHAPES]."""
    priors, kinds = np.zeros(arc_offsets[-1], np.float32), np.full(arc_offsets[-1], LOOP_SHAPE, np.int32)
    passed = np.zeros(tags, np.int64)  # The last walk that met each tag.
    for sentence in range(len(arc_offsets) - 1):
        first, last = words.offsets[sentence], words.offsets[sentence + 1]
        for word in range(first, last):
            row, tag = arc_offsets[sentence] + (word - first) * (last - first + 1), words.tags[word]
            priors[row], kinds[row] = ROOT + _as_head(words, word), (tag * tags + tag) * SHAPES + ROOT_SHAPE
            lean = 0.0 if math.isnan(words.leans[word]) else words.leans[word] * (0.5 if words.linked[word] else 1.0)
            for side in range(2):
                step, walk, paused = 2 * side - 1, 2 * word + side + 1, False
                for head in range(word + step, last if side else first - 1, step):
                    arc, far, head_tag = row + head - first + 1, abs(head - word), words.tags[head]
                    prior = DISTANCE * math.log(far) + LEAN * lean * step + ACROSS_PAUSE * paused
                    length = int(far > 1) + int(far > 2) + int(far > 4) + int(far > 8)
                    shape = (side * 5 + length) * 2 + (passed[head_tag] == walk)
                    priors[arc], kinds[arc] = prior + _as_head(words, head), (tag * tags + head_tag) * SHAPES + shape
                    passed[head_tag], paused = walk, paused or math.isnan(words.leans[head])
    return priors, kinds


@inner
def _as_head(words: Words, word: int) -> float:
    lean = words.leans[word]
    own = PUNCTUATION_HEAD if math.isnan(lean) else LEANING_HEAD * abs(lean)
    return own + UNLINKED_HEAD * (not words.linked[word])
