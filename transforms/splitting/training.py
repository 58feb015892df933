"""Train a splitter on a treebank's tokens, with the counts of a corpus as evidence.

Each round splits the corpus anew, and the next knows how often each piece then occurs. A token never sees what it adds
to a count itself, so the treebank's tokens look just as new ones will.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import accumulate

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.network.adam import adam_step
from treecast.transforms.batches import arrays
from treecast.transforms.splitting.examples import Split, pieces_of
from treecast.transforms.splitting.pieces import (
    AT_ONCE,
    FIRST,
    LAST,
    LONGEST_TOKEN,
    WEIGHTS,
    WHOLE,
    PieceFeatures,
    Pieces,
    StringCounts,
)
from treecast.transforms.splitting.splitter import Signs, Splitter, best_cuts, weigh_pieces

MOST_TOKENS = 40_000  # Kinds of token, the commonest first.
_MOST_EXAMPLES = 2 * AT_ONCE
_ROUNDS = 3
_STEPS = 150
_RATE = 0.1
_FREQUENCY_POWER = 0.25  # A frequent token counts a little more as an example.
_PENALTY = 1.5  # On the square of each weight.
_LEAST_COUNT = 0.3


def train_splitter(splits: Counter[Split], corpus: Mapping[str, int]) -> Splitter:
    """Return a splitter, given the treebank's `splits` and the corpus's counts of its tokens in lower case."""
    usual = _usual_words(splits)
    totals = Counter(corpus) | Counter({split.token: count for split, count in splits.items() if split.token in usual})
    others = [token for token in totals if token not in usual and 0 < len(token) <= LONGEST_TOKEN]
    # The order of the examples is unrelated to their frequency, since those that are learned from stand for rare ones.
    examples = sorted(usual, key=lambda token: zlib.crc32(token.encode()))
    tokens = [*examples, *sorted(others, key=lambda token: (-totals[token], token))[:MOST_TOKENS]]
    given = np.array([_cuts(token, usual[token]) if token in usual else -1 for token in tokens])
    counts = np.array([totals[token] for token in tokens])
    groups = [
        _Tokens(tokens[start : start + AT_ONCE], given[start : start + AT_ONCE], counts[start : start + AT_ONCE])
        for start in range(0, len(tokens), AT_ONCE)
    ]
    learned = min(len(examples), _MOST_EXAMPLES)
    lessons = _Tokens(tokens[:learned], given[:learned], counts[:learned])
    for _ in range(_ROUNDS):
        table = _summed(groups)
        weights = _fitted(lessons, table)
        cuts = [group.split(table, weights) for group in groups]
        lessons.marginals = lessons.given_pieces
    known_cuts = np.concatenate(cuts)
    rewrites = _rewrites(usual)
    # A token whose words are remembered whole needs no cut.
    known_cuts[[number for number, token in enumerate(examples) if (WHOLE, token) in rewrites]] = 0
    known, firsts = np.unique(np.concatenate([group.pieces.token_keys() for group in groups]), return_index=True)
    lines = ["\t".join([str(place), piece, *words]) for (place, piece), words in sorted(rewrites.items())]
    ranges = Counter(split.is_range for split in splits.elements() if len(split.words) > 1)
    writes_ranges = ranges[True] >= ranges[False]
    return Splitter(weights, table, known, known_cuts[firsts], lines or None, writes_ranges, signs_of(splits))


def signs_of(splits: Counter[Split]) -> Signs:
    several = {token: words for token, words in _usual_words(splits).items() if len(words) > 1}
    spellings = (list(several), [" ".join(words[:2]) for words in several.values()])
    return Signs(*(np.unique(arrays.keys_of(pa.array(own, pa.string()))) for own in spellings))


class _Tokens:
    """Some kinds of token, with the probability that the last round gave to each of their pieces."""

    def __init__(self, tokens: list[str], given_cuts: Longs, counts: Longs) -> None:
        self._tokens = tokens
        self._given_cuts = given_cuts  # -1 for a token that the treebank lacks.
        self.counts = counts
        pieces = self.pieces
        self._is_given = given_cuts[pieces.tokens] >= 0
        self.given_pieces = (pieces.made_by(given_cuts) & self._is_given).astype(np.float32)
        self.marginals: Floats = np.zeros_like(self.given_pieces)

    @property
    def pieces(self) -> Pieces:
        return Pieces.of(self._tokens)

    def own_counts(self, pieces: Pieces) -> Floats:
        """Return what each piece adds to the COUNTS of its string."""
        places = pieces.places()
        is_last = places >= LAST
        counts = [(places == WHOLE) * self.counts[pieces.tokens], places == FIRST, places == LAST]
        counts += [found * side for found in (self.given_pieces, self.marginals) for side in (~is_last, is_last)]
        return np.stack(counts, axis=1, dtype=np.float32)

    def features(self, pieces: Pieces, table: StringCounts) -> PieceFeatures:
        others = table.of(pieces.keys) - self.own_counts(pieces)
        return PieceFeatures.of(pieces, others * (others > _LEAST_COUNT))

    def split(self, table: StringCounts, weights: Floats) -> Longs:
        """Return the cuts of each token, and keep the probabilities for the next round."""
        pieces = self.pieces
        marginals = weigh_pieces(pieces, self.features(pieces, table), weights)
        self.marginals = np.where(self._is_given, self.given_pieces, marginals.astype(np.float32))
        return np.where(self._given_cuts >= 0, self._given_cuts, best_cuts(pieces, marginals))


def _summed(groups: list[_Tokens]) -> StringCounts:
    keys = []
    counts = []
    for group in groups:
        pieces = group.pieces
        own = group.own_counts(pieces)
        counted = own.max(axis=1) > _LEAST_COUNT / 10
        keys.append(pieces.keys[counted])
        counts.append(own[counted])
    distinct, owners = np.unique(np.concatenate(keys), return_inverse=True)
    sums = np.column_stack([np.bincount(owners, column) for column in np.vstack(counts).T])
    return StringCounts(distinct, np.log1p(sums).astype(np.float32).ravel())


def _fitted(lessons: _Tokens, table: StringCounts) -> Floats:
    """Return the weights that make the treebank's cuts likeliest, with a penalty on large ones."""
    pieces = lessons.pieces
    features = lessons.features(pieces, table)
    weights = np.zeros(WEIGHTS, np.float32)
    importance = lessons.counts[pieces.tokens] ** _FREQUENCY_POWER
    importance /= importance.mean()
    moments = np.zeros((2, WEIGHTS), np.float32)
    for step in range(1, _STEPS + 1):
        gradient = features.gradient(importance * (weigh_pieces(pieces, features, weights) - lessons.given_pieces))
        gradient += _PENALTY * weights
        adam_step(weights, gradient.astype(np.float32), moments, step, _RATE * (1 - step / (_STEPS + 1)), 0.0)
    return weights


def _usual_words(splits: Counter[Split]) -> dict[str, tuple[str, ...]]:
    """Return the commonest words of each token. In a tie, it has the fewer."""
    uses = defaultdict[str, Counter[tuple[str, ...]]](Counter)
    for (token, words, _), count in splits.items():
        if len(token) <= LONGEST_TOKEN:
            uses[token][words if len(words) > 1 else (token,)] += count
    return {token: min(own, key=lambda words: (-own[words], len(words), words)) for token, own in uses.items()}


def _cuts(token: str, words: tuple[str, ...]) -> int:
    return sum(1 << end for end in accumulate(len(piece) for piece, _ in pieces_of(token, words)[:-1]))


def _rewrites(usual: dict[str, tuple[str, ...]]) -> dict[tuple[int, str], tuple[str, ...]]:
    """Return the words of each piece, by its place, where they are mostly not the piece itself."""
    uses = defaultdict[tuple[int, str], Counter[tuple[str, ...]]](Counter)
    for token, words in sorted(usual.items()):
        for key, own in _placed_pieces(token, words):
            uses[key][own] += 1
    commonest = {key: own.most_common(1)[0][0] for key, own in uses.items()}
    rewrites = {key: words for key, words in commonest.items() if words != key[1:]}
    for token, words in usual.items():
        if any(commonest[key] != own for key, own in _placed_pieces(token, words)):
            rewrites[WHOLE, token] = words
    return rewrites


def _placed_pieces(token: str, words: tuple[str, ...]) -> list[tuple[tuple[int, str], tuple[str, ...]]]:
    pieces = pieces_of(token, words)
    return [
        ((FIRST * (number == 0) + LAST * (number == len(pieces) - 1), piece), own)
        for number, (piece, own) in enumerate(pieces)
    ]
