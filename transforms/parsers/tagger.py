"""The part-of-speech tagger: a linear-chain CRF over the spelling of each word and its neighbours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import word_shapes
from treecast.transforms.parsers.learning.atoms import affix, beside, feature_slots, plain_words
from treecast.transforms.parsers.learning.classifier import ClassLayout, accuracy
from treecast.transforms.parsers.learning.learner import (
    Examples,
    GradientFunction,
    Learner,
    Report,
    TrainingTask,
    count_examples,
    fit,
    having,
    silent,
    table_bits,
)

_TEMPLATES = (
    *("", "word", "shape", "length", "start1", "start2", "start3", "start4", "end1", "end2", "end3", "end4", "end5"),
    *("word-1", "word+1", "word-2", "word+2", "word word-1", "word word+1", "word-1 word+1"),
    *("end2-1", "end2+1", "end3-1", "end3+1", "start3-1", "start3+1", "shape shape-1", "shape shape+1"),
    *("end2 word-1", "end2 word+1", "shape end2", "start1 length", "end1 length"),
)
_EPOCHS = 10
_RATE = 0.2
_FOLDS = 3


class Tagger(NamedTuple):
    """A trained tagger: its tags, and its weights in a hash table of 2 ** bits slots."""

    tags: list[str]
    bits: int
    weights: Floats

    def layout(self) -> ClassLayout:
        return ClassLayout(self.tags, self.bits, linked=True)


def word_slots(tokens: pa.Array | pa.ChunkedArray, bits: int) -> Ints:
    bounds = arrays.offsets(tokens)
    forms = pc.dictionary_encode(arrays.items(tokens))
    words = plain_words(arrays.lists(np.array([0, len(forms.dictionary)]), forms.dictionary))
    atoms = {"word": arrays.keys_of(words), "shape": arrays.keys_of(word_shapes(forms.dictionary))}
    atoms["length"] = np.minimum(arrays.numbers(pc.utf8_length(words)), 6)
    atoms |= {f"start{size}": affix(words, size) for size in range(1, 5)}
    atoms |= {f"end{size}": affix(words, -size) for size in range(1, 6)}
    atoms = {name: keys[arrays.numbers(forms.indices)] for name, keys in atoms.items()}
    for name, reach in (("word", 1), ("word", 2), ("shape", 1), ("end2", 1), ("end3", 1), ("start3", 1)):
        atoms |= {f"{name}{step:+}": beside(atoms[name], bounds, step) for step in (-reach, reach)}
    return feature_slots(atoms, _TEMPLATES, bits)


def tag_sentences(tokens: pa.Array | pa.ChunkedArray, tagger: Tagger) -> pa.ListArray:
    """Return a list of tags for each list of tokens, choosing each word's tag by its marginal probability."""
    bounds = arrays.offsets(tokens)
    layout = tagger.layout()
    probabilities = layout.probabilities(bounds, word_slots(tokens, tagger.bits), tagger.weights)
    return arrays.lists(bounds, layout.likeliest(probabilities))


def train_tagger(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> Tagger:
    """Train on the `tokens` and `tags` of the examples. With `dev`, keep the most accurate epoch."""
    examples = having(examples, "tags")
    example_counts = count_examples(examples, "tags")
    if not example_counts.classes:
        raise InputError("No sentence has tags, so there is nothing for a tagger to learn. Give tagged sentences.")
    layout = ClassLayout(example_counts.classes, table_bits(example_counts.words, 15, 22), linked=True)

    def prepare(window: pa.Table) -> GradientFunction:
        # A chain needs every word's tag. One that is missing or too rare to be a class counts as the commonest.
        gold = np.maximum(layout.numbers(arrays.items(window["tags"])), 0)
        slots = word_slots(window["tokens"], layout.bits)
        return layout.gradient_function(arrays.offsets(window["tokens"]), slots, gold)

    def dev_score(weights: Floats) -> float:
        tagger = Tagger(layout.classes, layout.bits, weights)
        tables = having(dev or examples, "tags")()
        return accuracy((tag_sentences(table["tokens"], tagger), table["tags"]) for table in tables)

    learner = Learner(layout.size(), _RATE, example_counts.sentences, seed, workers)
    task = TrainingTask("tagger", examples, example_counts, prepare, _EPOCHS, dev_score if dev else None)
    return Tagger(layout.classes, layout.bits, fit(learner, task, report))


def with_jackknifed_tags(examples: Examples, *, seed: int = 0, workers: int = 1, report: Report = silent) -> Examples:
    """Retag each sentence with a tagger that never saw it, so that a parser trains on realistic errors."""
    taggers = [
        train_tagger(_without_fold(examples, fold), seed=seed, workers=workers, report=report) for fold in range(_FOLDS)
    ]

    def read() -> Iterator[pa.Table]:
        for table, folds in _with_folds(examples):
            tags = [tag_sentences(table["tokens"].filter(folds == fold), taggers[fold]) for fold in range(_FOLDS)]
            yield with_column(table, "tags", pa.concat_arrays(tags).take(np.argsort(np.argsort(folds, kind="stable"))))

    return read


def _with_folds(examples: Examples) -> Iterator[tuple[pa.Table, Longs]]:
    seen = 0
    for table in examples():
        yield table, np.arange(seen, seen + len(table)) % _FOLDS
        seen += len(table)


def _without_fold(examples: Examples, fold: int) -> Examples:
    return lambda: (table.filter(folds != fold) for table, folds in _with_folds(examples))
