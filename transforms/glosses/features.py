"""What each distinct gloss says: the word that carries its meaning, how such words are used, and its grammar."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import regex

from treecast.kernels.base.jit import Floats
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.glosses.abbreviations import KIND_OF, KINDS
from treecast.transforms.glosses.gloss import Gloss, parse_gloss
from treecast.transforms.glosses.words import NEGATION, USES, GlossWords, pronoun

_FLAGS = 10
# A stored network depends on the order and the meaning of these columns.
MEANING_FEATURES = USES + len(UPOS) + 2 * (len(KINDS) + 1) + _FLAGS
HAS_WORDS = MEANING_FEATURES - _FLAGS + 1  # The column that tells a gloss with words from mere abbreviations.
# In a gloss of several words, the one whose tags weigh most carries the meaning, as the verb does in "he will go".
_CONTENT = {"VERB": 1.0, "NOUN": 0.9, "PROPN": 0.8, "ADJ": 0.7, "NUM": 0.6, "ADV": 0.5, "INTJ": 0.4, "AUX": 0.3}
_CONTENT_WEIGHTS = np.array([_CONTENT.get(tag, 0.1) for tag in UPOS], np.float32)
_UNKNOWN_WEIGHT = 0.8
_LETTERS = regex.compile(r"\p{L}[\p{L}\p{M}]*(?:['’]\p{Ll}+)?")


class Meanings(NamedTuple):
    """Each has a row for each gloss."""

    main_words: pa.Array  # The word to look for in the translation, or "".
    words: pa.ListArray
    features: Floats  # [glosses, MEANING_FEATURES]. The first columns are the shares of the main word's tags.


def letter_runs(glosses: list[str]) -> list[str]:
    return [run for gloss in glosses for run in _LETTERS.findall(gloss)]


def word_test(glosses: list[str], lexicon: GlossWords) -> Callable[[str], bool]:
    """Return a function that tells whether the lexicon knows a piece of these glosses."""
    runs = pa.array(sorted(set(letter_runs(glosses))), pa.string())
    return set(runs.filter(lexicon.knows(runs)).to_pylist()).__contains__


def meanings_of(texts: list[str], lexicon: GlossWords) -> Meanings:
    """Return the meanings of some glosses. An empty one has no features."""
    is_word = word_test(texts, lexicon)
    glosses = [parse_gloss(text, is_word) for text in texts]
    lists = pa.array([gloss.words or _implied_words(gloss) for gloss in glosses], pa.list_(pa.string()))
    words = arrays.items(lists)
    rows = arrays.owners(arrays.offsets(lists))
    uses = lexicon.uses_of(words)
    is_known = lexicon.knows(words)
    weights = np.where(is_known, uses[:, : len(UPOS)] @ _CONTENT_WEIGHTS, _UNKNOWN_WEIGHT)
    main = arrays.heaviest_by_owner(rows, weights, len(texts))
    is_other = ~np.isin(np.arange(len(rows)), main)
    of_others = np.zeros((len(texts), len(UPOS)), np.float32)
    np.maximum.at(of_others, rows[is_other], uses[is_other, : len(UPOS)])
    main_words = pa.concat_arrays([words, pa.array([""])]).take(np.where(main < 0, len(words), main))
    described = zip(texts, glosses, main_words.to_pylist(), np.append(is_known, True)[main], strict=True)
    others = np.array([[*_grammar(gloss), *_flags(text, gloss, word, known)] for text, gloss, word, known in described])
    parts = [
        np.pad(uses, ((0, 1), (0, 0)))[main],
        of_others,
        others.reshape(len(texts), MEANING_FEATURES - USES - len(UPOS)),
    ]
    return Meanings(main_words, lists, np.concatenate(parts, axis=1, dtype=np.float32))


def _implied_words(gloss: Gloss) -> list[str]:
    """Return what a gloss of abbreviations alone would be in a translation: a negation or a pronoun."""
    names = gloss.abbreviations
    if "NEG" in names:
        return [NEGATION]
    number = "PL" if {"PL", "PLUR", "DU", "DUAL", "NSG", "INCL", "EXCL"} & set(names) else "SG"
    return [pronoun(name, number) for name in names if name in ("1", "2", "3")][:1]


def _grammar(gloss: Gloss) -> Floats:
    """Return which kinds of abbreviation a gloss has, in one block if they stand alone and else in a second."""
    kinds = np.zeros((2, len(KINDS) + 1), np.float32)
    kinds[int(bool(gloss.words)), [KIND_OF.get(name, -1) for name in gloss.abbreviations]] = 1
    return kinds.ravel()


def _flags(text: str, gloss: Gloss, main_word: str, is_known: bool) -> list[float]:
    return [
        bool(gloss.words or gloss.abbreviations),
        bool(gloss.words),
        len(gloss.words) > 1,
        bool(gloss.words and gloss.abbreviations),
        not is_known,
        main_word.istitle() and len(main_word) > 1,
        main_word.isdigit(),
        text.startswith(("=", "-")),
        text.endswith(("=", "-")),
        max(len(gloss.morphemes) - 1, 0) / (len(gloss.morphemes) + 1),
    ]
