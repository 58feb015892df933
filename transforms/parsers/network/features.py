"""What the network reads about each word and each arc. Stored models depend on every detail here.

Most errors are at words that training never saw. So a word is mostly known by what the training trees say about the
other words with its affixes, and training often hides the word's own form.

- It reads a learned vector for each of the 12,000 commonest forms, affixes and shapes. It also reads how the training
  trees tag the word, its last one to five letters and its first one to six, and on which side their heads lie. Tags
  that the text has are evidence too.
- Unknown words are imitated in training: a word never counts in its own statistics, and the rarer it is, the more often
  its form and its longer affixes are hidden. Taking statistics from the parsed text too adds only 0.3 points across the
  folds, and would make a sentence's tree depend on the others, so it is not done.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment import arc_features
from treecast.kernels.base.jit import Bytes, Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.batches.words import is_punctuation, matches, word_shapes
from treecast.transforms.parsers.learning.atoms import affix, plain_words

# After the form come its endings, its beginnings and its shape. Words that share one of these form a group.
_AFFIXES = (-1, -2, -3, -4, -5, 1, 2, 3, 4, 5, 6)
GROUPS = len(_AFFIXES) + 2
FORM, SHAPE = 0, GROUPS - 1
IS_OF_STEM = np.array([True, *(abs(size) > 3 for size in _AFFIXES), False])  # Unknown words often lack these.
USES = len(UPOS) + 2  # A word's tag, and whether its head is on the left or on the right.
_SPELLINGS = (
    r"^\p{Lu}",
    r"^\p{Lu}+$",
    r"\pN",
    r"^[,،、，]$",
    r"^[.!?。।؟]+$",
    r"^[:;]$",
    r"\p{Ps}",
    r"\p{Pe}",
    r"\p{Pd}",
    r"""["\p{Pi}\p{Pf}]""",
)
_OF_SPELLING = len(_SPELLINGS) + 2
WORD_FEATURES = GROUPS * (USES + 1) + _OF_SPELLING + 3 + len(UPOS)
CELL_FEATURES = arc_features.PLACES
_BYTE = np.float32(255)
_VERB = UPOS.index("VERB")


class Spellings(NamedTuple):
    """The distinct spellings of some sentences' words."""

    keys: Longs  # [spellings, GROUPS]
    features: Floats
    is_punctuation: Flags

    @staticmethod
    def of(tokens: pa.Array | pa.ChunkedArray) -> tuple["Spellings", Longs]:
        """Return the spellings, and each word's number among them."""
        encoded = pc.dictionary_encode(arrays.items(tokens))
        texts = encoded.dictionary
        forms = plain_words(arrays.lists(np.array([0, len(texts)]), texts))
        keys = [arrays.keys_of(forms), *(affix(forms, size) for size in _AFFIXES), arrays.keys_of(word_shapes(texts))]
        letters = arrays.numbers(pc.utf8_length(texts))
        marks = is_punctuation(texts)
        features = [*(matches(texts, pattern) for pattern in _SPELLINGS), marks, letters / (letters + 5)]
        # Adding the group's number keeps the word "a" apart from the ending "a".
        spellings = Spellings(
            np.column_stack(keys) + np.arange(GROUPS), np.stack(features, axis=1, dtype=np.float32), marks
        )
        return spellings, arrays.numbers(encoded.indices)


class WordStatistics(NamedTuple):
    """How the training trees use each form, and the mean of that over the forms of each other group."""

    keys: Longs
    counts: Ints  # The tokens of a form, or the forms of another group.
    means: Bytes  # [keys * USES], in units of 1 / 255.

    @staticmethod
    def of(spellings: Spellings, words: Longs, uses: Floats) -> "WordStatistics":
        """Return the statistics, given each word's spelling and its `uses` [words, USES]."""
        forms, firsts, of_spellings = np.unique(spellings.keys[:, FORM], return_index=True, return_inverse=True)
        counts, means = _counts_and_means(of_spellings[words], uses)
        # A form may have several shapes, and each of its spellings counts for its own.
        groups = [(spellings.keys[firsts, group], means) for group in range(FORM + 1, SHAPE)]
        groups.append((spellings.keys[:, SHAPE], _counts_and_means(words, uses)[1]))
        tables = [(forms, counts, means)]
        for members, of_members in groups:
            keys, owners = np.unique(members, return_inverse=True)
            tables.append((keys, *_counts_and_means(owners, of_members)))
        keys, counts, means = map(np.concatenate, zip(*tables, strict=True))
        return WordStatistics(keys, counts.astype(np.int32), np.rint(_BYTE * means).astype(np.uint8).ravel())

    def is_sound(self) -> bool:
        return len(self.means) == USES * len(self.keys) == USES * len(self.counts) > 0 and bool(self.counts.min() > 0)

    def places(self, spellings: Spellings) -> Longs:
        """Return [spellings, GROUPS]: the row of each key, or -1."""
        return positions_in(self.keys, spellings.keys.ravel()).reshape(-1, GROUPS).astype(np.int64)

    def evidence(self, places: Longs, own_uses: Floats | None = None) -> Floats:
        """Return [words, GROUPS, USES + 1], for words at these places. The last column says how much is known.

        A form adds nothing to its own affixes. Given `own_uses`, a word adds nothing to its own form either.
        """
        counts = (self.counts[places] * (places >= 0)).astype(np.float32)[..., None]
        means = self.means.reshape(-1, USES)[places] / _BYTE
        sums = counts * means
        is_known = np.minimum(counts[:, :1], 1)
        sums[:, 1:SHAPE] -= is_known * means[:, :1]
        counts[:, 1:SHAPE] -= is_known
        if own_uses is not None:
            sums[:, FORM] -= own_uses
            counts[:, FORM] -= 1
        counts = np.maximum(counts, 0)
        shares = np.clip(sums, 0, counts) / (counts + np.float32(0.5))
        return np.concatenate([np.sqrt(shares), counts / (counts + 4)], axis=2)


def _counts_and_means(owners: Longs, rows: Floats | Doubles) -> tuple[Longs, Doubles]:
    counts = np.bincount(owners)
    return counts, np.column_stack([np.bincount(owners, column) for column in rows.T]) / counts[:, None]


def tag_slots(tags: list[str]) -> Longs:
    """Return the column of USES for each of a model's tags, and -1 at the end. Tags that are not UD's share columns."""
    return np.array([*(UPOS.index(tag) if tag in UPOS else number % len(UPOS) for number, tag in enumerate(tags)), -1])


class Features(NamedTuple):
    offsets: Longs
    words: Floats  # [words, WORD_FEATURES]
    cells: Floats  # [cells, CELL_FEATURES]
    entries: Longs  # [words, GROUPS + 1]: the rows of the table of vectors for its groups and its given tag, or -1.

    @staticmethod
    def of(offsets: Longs, spellings: Spellings, evidence: Floats, given_slots: Longs, entries: Longs) -> "Features":
        """Return the features. `spellings` and the other arrays have a row for each word."""
        after_pause = np.roll(spellings.is_punctuation, 1)
        is_first, is_last = np.zeros((2, len(after_pause)), np.bool_)
        is_first[offsets[:-1]] = is_last[offsets[1:] - 1] = after_pause[offsets[:-1]] = True
        given = arrays.one_hot(given_slots, len(UPOS))
        places = np.column_stack([is_first, is_last, after_pause])
        words = np.concatenate(
            [evidence.reshape(len(given), -1), spellings.features, places, given], axis=1, dtype=np.float32
        )
        # The likeliest tag only hints at what lies between two words, so a rough one will do.
        votes = 100 * given + 10 * evidence[:, FORM, : len(UPOS)] + evidence[:, :, : len(UPOS)].sum(axis=1)
        tags = votes.argmax(axis=1)
        cells = np.zeros((arc_offsets(offsets)[-1], CELL_FEATURES), np.float32)
        affixes = np.stack([spellings.keys[:, 1 + _AFFIXES.index(size)] for size in (-1, 4)])
        arc_features.add_places(offsets, tags, tags == _VERB, after_pause, affixes, cells, 0)
        return Features(offsets, words, cells, entries)
