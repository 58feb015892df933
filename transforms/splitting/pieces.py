"""The pieces that tokens could be cut into, and the features that score them. Stored splitters depend on these."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.learning.hashing import hashed_slots
from treecast.kernels.segments import piece_keys
from treecast.transforms.batches import arrays

LONGEST_TOKEN = 40
AT_ONCE = 3000  # The pieces of so many tokens are held at a time.
PLACES = INNER, FIRST, LAST, WHOLE = range(4)
# How often a string is a token, in how many kinds of token it is the start or the end, in how many of the treebank's
# it is an earlier or the last word, and the same for the corpus as it is split so far.
COUNTS = TOKENS, STARTS, ENDS, EARLY_WORDS, LAST_WORDS, EARLY_PIECES, LAST_PIECES = range(7)
BITS = 16
_TEMPLATES = (
    *("place", "place length", "piece", "piece place", "so_far is_last", "rest", "piece previous", "piece next"),
    *("place initial", "place final", "final next", "next", "final_two is_last", "next_two", "final next_two"),
    *("final_two next", "place initial_two", "is_last left"),
)
MEASURES = 2 * (2 * (len(COUNTS) + 4)) + 1
WEIGHTS = (1 << BITS) + len(PLACES) * MEASURES
_NO_LETTER = 1


class Pieces(NamedTuple):
    """Each field but the first two has an item for each piece of some tokens."""

    lengths: Longs  # [tokens]
    offsets: Longs  # [tokens + 1]
    tokens: Longs
    starts: Longs
    ends: Longs
    keys: Longs

    @staticmethod
    def of(tokens: Sequence[str]) -> "Pieces":
        lengths = np.array(list(map(len, tokens)), np.int64)
        offsets = arrays.offsets_from(lengths * (lengths + 1) // 2)
        owners = arrays.owners(offsets)
        last_letters, starts = (at[np.arange(len(owners)) - offsets[owners]] for at in np.tril_indices(LONGEST_TOKEN))
        letters = np.frombuffer("".join(tokens).encode("utf-32-le"), np.uint32).astype(np.int64)
        keys = piece_keys(arrays.offsets_from(lengths), letters, offsets)
        return Pieces(lengths, offsets, owners, starts, last_letters + 1, keys)

    def token_keys(self) -> Longs:
        return np.asarray(self.keys[self.offsets[1:] - self.lengths])

    def places(self) -> Longs:
        return np.asarray(FIRST * (self.starts == 0) + LAST * (self.ends == self.lengths[self.tokens]))

    def between(self, starts: Longs, ends: Longs) -> Longs:
        """Return the piece of the same token that lies within these bounds, or -1 where no letter does."""
        starts = np.maximum(starts, 0)
        ends = np.minimum(ends, self.lengths[self.tokens])
        return np.where(starts < ends, self.offsets[self.tokens] + ends * (ends - 1) // 2 + starts, -1)

    def made_by(self, cuts: Longs) -> Flags:
        """Return which pieces result from each token's cuts, as `cuts_of_most_gain` writes them."""
        edges = (cuts | 1 | 1 << self.lengths)[self.tokens]
        within = (2 << self.ends) - (1 << self.starts)
        return np.asarray(edges & within == (1 << self.starts | 1 << self.ends))


class StringCounts(NamedTuple):
    keys: Longs
    logs: Floats  # [keys * COUNTS]: the logarithm of one more than each count.

    def of(self, keys: Longs) -> Floats:
        """Return the counts [keys, COUNTS]."""
        places = positions_in(self.keys, keys)
        return np.asarray(np.expm1(self.logs.reshape(-1, len(COUNTS))[places]) * (places >= 0)[:, None])


class PieceFeatures(NamedTuple):
    slots: Ints  # [pieces, templates]
    places: Longs
    measures: Floats  # [pieces, MEASURES]. Each place has weights of its own for them.

    @staticmethod
    def of(pieces: Pieces, counts: Floats) -> "PieceFeatures":
        """Return the features, given `counts` [pieces, COUNTS] to which the piece's own token adds nothing."""
        starts, ends = pieces.starts, pieces.ends
        places = pieces.places()
        rests = pieces.between(ends, ends + LONGEST_TOKEN)
        bounds = {
            "so_far": (0 * starts, ends),
            "previous": (starts - 1, starts),
            "initial": (starts, starts + 1),
            "initial_two": (starts, starts + 2),
            "final": (ends - 1, ends),
            "final_two": (ends - 2, ends),
            "next": (ends, ends + 1),
            "next_two": (ends, ends + 2),
        }
        keys = np.append(pieces.keys, _NO_LETTER)
        atoms = {name: keys[pieces.between(*own)] for name, own in bounds.items()}
        # A weight for a word that only its own token has would explain that token, and teach nothing about new ones.
        is_known = counts[:, EARLY_WORDS] + counts[:, LAST_WORDS] > 0
        atoms |= {
            "piece": np.where(is_known, pieces.keys, _NO_LETTER),
            "rest": keys[rests],
            "place": places,
            "is_last": places // LAST,
        }
        atoms |= {"length": np.minimum(ends - starts, 8), "left": np.minimum(pieces.lengths[pieces.tokens] - ends, 4)}
        members = [[list(atoms).index(name) for name in template.split()] for template in _TEMPLATES]
        member_bounds = arrays.offsets_from(np.array(list(map(len, members))))
        slots = hashed_slots(np.stack(list(atoms.values())), member_bounds, np.concatenate(members), BITS)
        counts = np.column_stack([counts, *_derived_counts(pieces, counts)])
        both = np.hstack([counts, counts[rests] * (rests >= 0)[:, None]])
        measures = np.column_stack([np.log1p(both) / 2, np.minimum(both, 1), np.log(ends - starts)])
        return PieceFeatures(slots, places, measures.astype(np.float32))

    def scores(self, weights: Floats) -> Doubles:
        by_place = weights[1 << BITS :].reshape(len(PLACES), MEASURES)[self.places]
        return np.asarray(weights[self.slots].sum(axis=1) + (by_place * self.measures).sum(axis=1), np.float64)

    def gradient(self, by_scores: Doubles) -> Doubles:
        """Return the derivative by the weights, given that by the scores."""
        matter = np.flatnonzero(np.abs(by_scores) > 1e-4)
        slots, places, measures = (field[matter] for field in self)
        of_slots = np.bincount(slots.ravel(), np.repeat(by_scores[matter], slots.shape[1]), 1 << BITS)
        weighted = measures * by_scores[matter, None]
        return np.concatenate([of_slots, *(weighted[places == place].sum(axis=0) for place in PLACES)])


def _derived_counts(pieces: Pieces, counts: Floats) -> list[Floats]:
    """Return how often each piece is a word at all, and how often it is seen without the letters that it has here."""
    padded = np.pad(counts, ((0, 1), (0, 0)))
    is_token = padded[:, TOKENS] > 0
    as_end = padded[:, ENDS] + is_token
    as_start = padded[:, STARTS] + is_token
    as_piece = padded[:, EARLY_PIECES] + padded[:, LAST_PIECES]
    with_previous = pieces.between(pieces.starts - 1, pieces.ends)
    with_next = pieces.between(pieces.starts, pieces.ends + 1)
    return [
        counts[:, EARLY_WORDS] + counts[:, LAST_WORDS],
        as_piece[:-1],
        np.maximum(as_end[:-1] - as_end[with_previous], 0),
        np.maximum(as_start[:-1] - as_start[with_next], 0),
    ]
