"""The splitter: it remembers the cuts of the tokens that it has seen, and scores those of any other.

A token that the trees have gets their commonest words for it, whatever its context. Any other, of up to 40 letters, is
cut by a semi-Markov model. That scores each piece by its letters, and by how often the trees and the corpus have it as
a word, a token, a beginning or an ending. It is trained three times, each time with counts from the corpus as it was
last split.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Floats, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.segments import cuts_of_most_gain, piece_marginals
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import lower_words
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.splitting.examples import lowered
from treecast.transforms.splitting.pieces import (
    AT_ONCE,
    COUNTS,
    FIRST,
    LAST,
    LONGEST_TOKEN,
    WEIGHTS,
    PieceFeatures,
    Pieces,
    StringCounts,
)

FORMAT = StoredFormat("splitter", 1)
_LARGEST_SCORE = 15  # With more, the product over the letters of a token could overflow.
_LEAST_LIKELY = 0.3  # A piece with a higher probability is worth having, since words are scored by F1.


class Signs(NamedTuple):
    """What shows whether tokenised text has the treebank's tokens whole, or has their words apart already."""

    whole: Longs  # The keys of the tokens that have several words.
    apart: Longs  # The keys of their first two words, with a space between.

    def counts_in(self, tokens: pa.Array | pa.ChunkedArray) -> Longs:
        """Return how often the sentences show each of the two signs."""
        forms = lower_words(tokens)
        bigrams = pc.binary_join_element_wise(forms[:-1], forms[1:], " ") if len(forms) else forms
        return np.array(
            [np.isin(arrays.keys_of(own), keys).sum() for own, keys in zip((forms, bigrams), self, strict=True)]
        )

    @staticmethod
    def show_whole_tokens(counts: Longs) -> bool:
        return bool(counts[0] > counts[1])


class Splitter(NamedTuple):
    weights: Floats
    counts: StringCounts
    known_tokens: Longs
    known_cuts: Longs
    # For each piece that is not spelled as its words: its place, the piece and its words, with tabs between.
    rewrites: list[str] | None
    writes_ranges: bool  # If not, the words of a mere cut become tokens without a space between.
    signs: Signs

    def check(self) -> "Splitter":
        """Return the splitter, or raise ValueError if its parts do not fit together."""
        counts_fit = len(self.counts.logs) == len(COUNTS) * len(self.counts.keys) > 0
        cuts_fit = len(self.known_tokens) == len(self.known_cuts) > 0
        rewrites_fit = all(all(cells := line.split("\t")) and len(cells) > 2 for line in self.rewrites or ())
        if not (len(self.weights) == WEIGHTS and counts_fit and cuts_fit and rewrites_fit):
            raise ValueError("the parts do not fit together")
        return self

    def split(self, tokens: Sequence[str]) -> list[list[str]]:
        """Return the words of each token."""
        rewrites = {(place, piece): words for place, piece, *words in (own.split("\t") for own in self.rewrites or ())}
        words = [[token] for token in tokens]
        short = [number for number, token in enumerate(tokens) if 0 < len(token) <= LONGEST_TOKEN]
        for start in range(0, len(short), AT_ONCE):
            numbers = short[start : start + AT_ONCE]
            for number, cuts in zip(numbers, self._cuts([lowered(tokens[at]) for at in numbers]).tolist(), strict=True):
                if cuts or rewrites:
                    words[number] = _words(tokens[number], cuts, rewrites)
        return words

    def _cuts(self, tokens: list[str]) -> Longs:
        places = positions_in(self.known_tokens, Pieces.of(tokens).token_keys())
        cuts = self.known_cuts[places]
        if len(unknown := np.flatnonzero(places < 0)):
            pieces = Pieces.of([tokens[number] for number in unknown])
            features = PieceFeatures.of(pieces, self.counts.of(pieces.keys))
            cuts[unknown] = best_cuts(pieces, weigh_pieces(pieces, features, self.weights))
        return cuts


def weigh_pieces(pieces: Pieces, features: PieceFeatures, weights: Floats) -> Doubles:
    """Return the probability of each piece."""
    return piece_marginals(pieces.lengths, np.clip(features.scores(weights), -_LARGEST_SCORE, _LARGEST_SCORE))


def best_cuts(pieces: Pieces, marginals: Doubles) -> Longs:
    return cuts_of_most_gain(pieces.lengths, marginals - _LEAST_LIKELY)


def _words(token: str, cuts: int, rewrites: dict[tuple[str, str], list[str]]) -> list[str]:
    words = []
    for start, end in pairwise([0, *(place for place in range(1, len(token)) if cuts >> place & 1), len(token)]):
        piece = token[start:end]
        place = FIRST * (start == 0) + LAST * (end == len(token))
        own = rewrites.get((str(place), lowered(piece)))
        if own and len(token) > 1 and token.isupper():
            own = [word.upper() for word in own]
        elif own and piece[0].isupper():
            own = [own[0].capitalize(), *own[1:]]
        words += own or [piece]
    return words


def save_splitter(splitter: Splitter, path: str) -> None:
    save_fields(path, FORMAT, splitter)


def load_splitter(path: str) -> Splitter:
    return load_fields(path, FORMAT, Splitter, Splitter.check)
