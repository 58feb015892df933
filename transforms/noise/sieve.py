"""Learn from a sample what a corpus's sound pairs are like, and mark the others. Only the first source counts."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.schemas.tables.pairs import TRUST
from treecast.schemas.tables.treebank import NOISE, Fault, Noise
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted, sifted, without_faults
from treecast.transforms.batches.treebank import case_column
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.noise.boilerplate import differ_in_length, find_placeholders, is_boilerplate
from treecast.transforms.noise.copies import Vocabularies
from treecast.transforms.noise.foreign import Language, learn_language
from treecast.transforms.noise.misaligned import Partners, learn_partners
from treecast.transforms.noise.repeats import pair_keys, sides_of
from treecast.transforms.noise.words import PlainWords

FORMAT = StoredFormat("sieve", 1)
_SAMPLE_PAIRS = 10_000
_PAIRS_FOR_LANGUAGES = 3000
_LEAST_SOUND = 0.1  # If fewer pairs would be left, the corpus is not what it seems, and only repeats are marked.
_MISALIGNED = 0.3  # A wrong pair does more harm than a right one does good.
_SHOWN_LETTERS = 60
_CAUSES = {
    Noise.BOILERPLATE: "this is boilerplate, or a placeholder",
    Noise.COPY: "the target is a copy of the source",
    Noise.FOREIGN: "a side is not in the language of the others",
    Noise.REPEAT: "an earlier pair is the same, or nearly so",
    Noise.MISALIGNED: "the sides do not seem to translate each other",
}


class DistinctSample(NamedTuple):
    """The distinct pairs with the lowest keys, in their order. It is the same however often a pair is repeated."""

    rows: pa.Table

    @staticmethod
    def of(pairs: pa.Table, capacity: int = _SAMPLE_PAIRS) -> "DistinctSample":
        rows = pairs.select(["id", "source_tokens", "tokens"])
        return DistinctSample(_lowest(rows.append_column("key", pa.array(pair_keys(sides_of(rows)))), capacity))

    def merge(self, other: "DistinctSample") -> "DistinctSample":
        return DistinctSample(_lowest(pa.concat_tables([self.rows, other.rows]), _SAMPLE_PAIRS))


def _lowest(rows: pa.Table, capacity: int) -> pa.Table:
    keys = arrays.numbers(rows["key"])
    order = np.lexsort((arrays.numbers(rows["id"]), keys))
    return rows.take(order[np.diff(keys[order], prepend=-1) > 0][:capacity])


class Forms(NamedTuple):
    """What shows noise by its form alone."""

    vocabularies: Vocabularies
    source_placeholders: Longs
    target_placeholders: Longs

    def marks(self, source: PlainWords, target: PlainWords) -> dict[Noise, Flags]:
        is_placeholder = np.isin(source.sentence_keys, self.source_placeholders)
        is_placeholder |= np.isin(target.sentence_keys, self.target_placeholders)
        return {
            Noise.BOILERPLATE: is_boilerplate(source, target) | (is_placeholder & differ_in_length(source, target)),
            Noise.COPY: self.vocabularies.is_copy(source, target),
        }


class Languages(NamedTuple):
    source: Language
    target: Language

    def foreignness(self, source: PlainWords, target: PlainWords) -> Doubles:
        return np.maximum(self.source.foreignness(source, target), self.target.foreignness(target, source))


class Sieve(NamedTuple):
    forms: Forms
    languages: Languages
    partners: Partners

    def check(self) -> "Sieve":
        if not all(part.is_sound() for part in (*self.languages, self.partners)):
            raise ValueError("the sizes do not fit together")
        return self


def learn_sieve(sample: DistinctSample) -> Sieve | None:
    """Each test learns from the pairs that the earlier ones have left."""
    rows = sample.rows.combine_chunks()
    source, target = sides_of(rows)
    forms = Forms(Vocabularies.of(source, target), find_placeholders(source, target), find_placeholders(target, source))
    rows = rows.filter(~np.any(list(forms.marks(source, target).values()), axis=0))
    if len(rows) <= _LEAST_SOUND * len(sample.rows):
        return None
    source, target = sides_of(rows[:_PAIRS_FOR_LANGUAGES])
    languages = Languages(learn_language(source, target), learn_language(target, source))
    rows = rows.filter(languages.foreignness(*sides_of(rows)) < 1)
    return Sieve(forms, languages, learn_partners(arrays.whole(rows["source_tokens"]), arrays.whole(rows["tokens"])))


def mark_noise(pairs: pa.Table, repeats: Longs, sieve: Sieve | None, rejects: bool) -> Sifted:
    """Return the pairs with the columns NOISE and TRUST. `repeats` has ids. With `rejects`, the noise is rejected."""
    is_repeat = np.isin(arrays.numbers(pairs["id"]), repeats)
    marks = {Noise.REPEAT: is_repeat}
    trust = np.ones(len(pairs))
    if sieve and len(pairs):
        source, *_, target = sides_of(pairs)
        foreignness = sieve.languages.foreignness(source, target)
        doubts = sieve.partners.doubts_of(source, target)
        marks = sieve.forms.marks(source, target) | {Noise.FOREIGN: foreignness >= 1} | marks
        marks[Noise.MISALIGNED] = doubts > _MISALIGNED
        # A pair that is nearly marked ranks low, so that no threshold decides which trees are the best.
        trust = (1 - doubts) * np.interp(foreignness, (0.5, 1), (1, 0.5))
        trust *= np.where(source.sentence_keys == target.sentence_keys, 0.5, 1)
    kinds = case_column(marks)
    marked = pairs.append_column(NOISE, kinds).append_column(TRUST, pa.array(trust, TRUST.type))
    if not rejects:
        return sifted(marked)
    rows = np.flatnonzero(arrays.flags(kinds.is_valid()))
    found = marked.select([NOISE.name, "source_tokens", "tokens"]).take(rows).to_pylist()
    faults = (Fault(pair[NOISE.name], noise_message(*pair.values())) for pair in found)
    return without_faults(marked, pairs, dict(zip(rows.tolist(), faults, strict=True)))


def noise_message(kind: str, source: list[str], target: list[str]) -> str:
    lines = (" ".join(side) for side in (source, target))
    shown = (line[:_SHOWN_LETTERS] + "…" * (len(line) > _SHOWN_LETTERS) for line in lines)
    return f"{_CAUSES[Noise(kind)]}: {' ||| '.join(shown)}"


def save_sieve(sieve: Sieve, path: str) -> None:
    save_fields(path, FORMAT, sieve)


def load_sieve(path: str) -> Sieve:
    return load_fields(path, FORMAT, Sieve, Sieve.check)
