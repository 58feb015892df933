"""What the corrector reads about each word before any tree is built: its tag, its links, its spelling and its place."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from treecast.kernels.base.jit import Floats, Longs
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import Words, matches
from treecast.transforms.correcting.link_features import SIDE_FEATURES, columns, link_features
from treecast.transforms.projection.attachment.links import LinkedView

# The words that share a key form a group, over which the corpus gives means.
GROUPS = ("form", "short ending", "long ending", "beginning", "tag")
FORM, SHORT_ENDING, LONG_ENDING, BEGINNING, TAG = range(len(GROUPS))
SHARED_FEATURES = 163  # The width of `WordFeatures.shared`.
TAG_COLUMNS = SIDE_FEATURES + np.arange(len(UPOS))  # Where the word's own tag stands among them.
# The corrector holds some 400 bytes for each arc and 12,000 for each word, so it works on small pieces of a batch.
PIECE = {"most_arcs": 1 << 19, "arcs_a_word": 30}
_SLOTS = 1 << 18
_RAREST = 1e-4  # A word with a smaller share of the corpus is as rare as any that training saw.


class Spelled(NamedTuple):
    """The words of a batch as keys."""

    texts: pa.Array
    tags: Longs  # Each is an index in UPOS, or -1.
    keys: Longs  # [GROUPS, words]
    bigrams: Longs  # [2, words]: the key of the word with the one before it, and with the one after it.

    @staticmethod
    def of(pairs: pa.Table, words: Words) -> "Spelled":
        texts = arrays.items(pairs["tokens"]).take(words.places)
        tags = arrays.places_among(arrays.items(pairs["tags"]), UPOS)[words.places]
        encoded = pc.dictionary_encode(pc.utf8_lower(texts))
        forms = encoded.dictionary
        affixes = [pc.utf8_slice_codeunits(forms, *ends) for ends in ((-1,), (-3,), (0, 4))]
        spellings = np.stack([arrays.keys_of(part) for part in (forms, *affixes)])[:, arrays.numbers(encoded.indices)]
        # Adding the group's number keeps the word "a" apart from the ending "a".
        keys = np.vstack([spellings, (tags + 2) * len(GROUPS)]) + np.arange(len(GROUPS))[:, None]
        before, after = neighbours(keys[FORM], words)
        return Spelled(texts, tags, keys, np.stack([before ^ keys[FORM] >> 1, keys[FORM] ^ after >> 1]))


def neighbours(values: NDArray[Any], words: Words) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the values of the word before and of the word after, or 0 at the ends of a sentence."""
    before = np.roll(values, 1, axis=0)
    after = np.roll(values, -1, axis=0)
    before[words.offsets[:-1]] = 0
    after[words.offsets[1:] - 1] = 0
    return before, after


class WordCounts(NamedTuple):
    """How often each form, and each two forms in a row, occur in the corpus, in hash tables with shared slots."""

    forms: Longs
    bigrams: Longs

    @staticmethod
    def of(spelled: Spelled) -> "WordCounts":
        return WordCounts(
            *(np.bincount(keys % _SLOTS, minlength=_SLOTS) for keys in (spelled.keys[FORM], spelled.bigrams[0]))
        )

    def is_sound(self) -> bool:
        return all(len(counts) == _SLOTS and counts.min() >= 0 for counts in self)


class WordFeatures(NamedTuple):
    """Each has a row for each word, with numbers from 0 to 1."""

    shared: Floats  # The features whose means over each group are features too.
    context: Floats
    counts: Longs  # How often the word's form occurs in the corpus.


def word_features(
    sources: list[LinkedView], words: Words, spelled: Spelled, counts: WordCounts, *, with_context: bool = True
) -> WordFeatures:
    links = link_features(sources, words, with_context=with_context)
    tags = arrays.one_hot(spelled.tags, len(UPOS))
    occurrences = np.maximum(counts.forms[spelled.keys[FORM] % _SLOTS], 1)
    shared = columns(
        links.sides,
        tags,
        links.labels,
        _places(words),
        _spelling(spelled.texts, words),
        _frequencies(occurrences, spelled, words, counts),
        *neighbours(tags, words),
    )
    context = columns(links.context, _punctuation(sources[0].pairs, words)) if with_context else links.context
    return WordFeatures(shared, context, occurrences)


def _places(words: Words) -> Floats:
    rows = arrays.owners(words.offsets)
    numbers = np.arange(len(rows)) - words.offsets[rows]
    lengths = np.diff(words.offsets)[rows]
    before_pause = np.append(words.after_pause[1:], True)
    return columns(
        numbers == 0, numbers == 1, numbers == lengths - 1, (numbers + 0.5) / lengths, words.after_pause, before_pause
    )


def _spelling(texts: pa.Array, words: Words) -> Floats:
    letters = arrays.numbers(pc.utf8_length(texts))
    rows = arrays.owners(words.offsets)
    usual = (arrays.sums_by_row(letters, words.offsets) / np.diff(words.offsets))[rows]
    is_first = np.arange(len(rows)) == words.offsets[rows]
    forms = pc.dictionary_encode(texts)
    patterns = (r"^\p{Lu}", r"\pN", r"^[^\pL\pN]+$")
    is_capitalised, *kinds = (matches(forms.dictionary, own)[arrays.numbers(forms.indices)] for own in patterns)
    is_capitalised &= ~is_first
    return columns(letters / (letters + 5), letters / (letters + usual), is_capitalised, *kinds)


def _frequencies(occurrences: Longs, spelled: Spelled, words: Words, counts: WordCounts) -> Floats:
    """Return how common the word is, and how much it and each neighbour predict each other."""
    total = max(counts.forms.sum(), 1)
    commonness = 1 - np.log(np.clip(occurrences / total, _RAREST, 1)) / np.log(_RAREST)
    by_chance = total // _SLOTS  # So many other bigrams fall into each slot.
    shares = []
    for bigrams, beside in zip(spelled.bigrams, neighbours(occurrences, words), strict=True):
        repeats = np.clip(counts.bigrams[bigrams % _SLOTS] - by_chance, 0, np.minimum(occurrences, beside))
        shares += [np.maximum(repeats - 1, 0) / (own + 1) for own in (occurrences, beside)]
    return columns(
        commonness, 1 / occurrences, 10 / (occurrences + 10), *neighbours(commonness, words), *np.sqrt(shares)
    )


def _punctuation(pairs: pa.Table, words: Words) -> Floats:
    """Return which kinds of punctuation stand before and after each word, and whether the sentence is a question."""
    forms = pc.dictionary_encode(arrays.items(pairs["tokens"]))
    patterns = ("^[,،、，]$", "^[:;؛：；.。]$", r"^[\p{Ps}\p{Pe}]$", r"^\p{Pd}+$", "^[?؟？]$")
    signs = columns(*(matches(forms.dictionary, own) for own in patterns))[arrays.numbers(forms.indices)]
    kinds = signs[:, :-1]
    rows = arrays.owners(words.token_offsets)
    padded = np.pad(kinds, ((0, 1), (0, 0)))
    before = padded[words.places - 1] * (words.places > words.token_offsets[rows[words.places]])[:, None]
    after = padded[words.places + 1] * (words.places + 1 < words.token_offsets[rows[words.places] + 1])[:, None]
    asks = arrays.sums_by_row(signs[:, -1], words.token_offsets) > 0
    return columns(before, after, asks[rows[words.places]])
