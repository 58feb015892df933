"""How each word of the source languages is mostly used, and its lemma. A gloss has no context that would tell."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast import weights
from treecast.kernels.base.jit import Bytes, Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat

FORMAT = StoredFormat("gloss words", 1)
RELATIONS = ("case", "mark", "aux", "cop", "det", "cc", "advmod", "discourse", "nsubj", "obj", "nmod", "amod")
USES = len(UPOS) + len(RELATIONS)
STEPS = 15  # A share is stored as so many steps, which compress well.
ENDING = 3  # An unknown word is taken to be used like the rare words that end in the same letters.
NEGATION = "<neg>"


def short_keys(words: pa.Array) -> Longs:
    """Return a key of 31 bits for each word, whatever its case."""
    return arrays.keys_of(pc.replace_substring(pc.utf8_lower(words), "ё", "е")) & 0x7FFF_FFFF


def endings(words: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise("<", pc.utf8_slice_codeunits(words, -ENDING), "")


def pronoun(person: str, number: str) -> str:
    """Return the word that stands for the personal pronouns of a person, and of "SG", "PL" or no number."""
    return f"<{person}{'' if person == '2' else number}>"  # Several of the languages have one word for both numbers.


class GlossWords(NamedTuple):
    """The words of one language. A personal pronoun has `pronoun` as its lemma, and a negation has NEGATION."""

    keys: Ints
    lemmas: Ints
    uses: Bytes  # [keys * USES]: the shares of the tags, and then of the RELATIONS.

    def _places(self, words: pa.Array) -> Ints:
        return positions_in(self.keys.astype(np.int64), short_keys(words))

    def knows(self, words: pa.Array) -> Flags:
        return self._places(words) >= 0

    def lemma_keys(self, words: pa.Array) -> Longs:
        places = self._places(words)
        return np.where(places >= 0, self.lemmas[places], short_keys(words))

    def uses_of(self, words: pa.Array) -> Floats:
        """Return [words, USES]. A row is all 0 if neither the word nor its ending is known."""
        places = self._places(words)
        places = np.where(places >= 0, places, self._places(endings(words)))
        return np.asarray(self.uses.reshape(-1, USES)[places] * (places >= 0)[:, None] / STEPS, np.float32)

    def check(self) -> "GlossWords":
        if not len(self.uses) == USES * len(self.keys) == USES * len(self.lemmas) > 0:
            raise ValueError("the sizes do not fit together")
        return self


def save_gloss_words(words: GlossWords, language: str) -> None:
    save_fields(str(weights.GLOSS_WORDS / f"{language}.npz"), FORMAT, words)


@cache
def gloss_words(language: str) -> GlossWords:
    return load_fields(str(weights.GLOSS_WORDS / f"{language}.npz"), FORMAT, GlossWords, GlossWords.check)


def language_of(words: Sequence[str]) -> str:
    """Return the source language that knows the most of these words. English wins a tie."""
    distinct = pa.array(sorted(set(words)), pa.string())
    return max(weights.SOURCE_MODELS, key=lambda language: int(gloss_words(language).knows(distinct).sum()))
