"""Train the tagger."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.learning.classifier import ClassLayout, accuracy
from treecast.transforms.parsers.learning.examples import Examples, Report, count_examples, having, silent
from treecast.transforms.parsers.learning.learner import GradientFunction, Learner, TrainingTask, fit, table_bits
from treecast.transforms.parsers.tagger.model import Tagger, tag_sentences, word_slots

_EPOCHS = 10
_RATE = 0.2


def train_tagger(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> Tagger:
    examples = having(examples, "tags")
    example_counts = count_examples(examples, "tags")
    if not example_counts.classes:
        raise InputError("No sentence has tags, so there is nothing for a tagger to learn. Give tagged sentences.")
    layout = ClassLayout(example_counts.classes, table_bits(example_counts.words, 15, 22), linked=True)

    def prepare(window: pa.Table) -> GradientFunction:
        # A chain needs every word's tag. One that is missing or too rare to be a class counts as the commonest.
        gold = np.maximum(layout.numbers(arrays.items(window["tags"])), 0)
        return layout.gradient_function(
            arrays.offsets(window["tokens"]), word_slots(window["tokens"], layout.bits), gold
        )

    def dev_score(weights: Floats) -> float:
        tagger = Tagger(layout.classes, layout.bits, weights)
        tables = having(dev or examples, "tags")()
        return accuracy((tag_sentences(table["tokens"], tagger), table["tags"]) for table in tables)

    learner = Learner(layout.size(), _RATE, example_counts.sentences, seed, workers)
    task = TrainingTask("tagger", examples, example_counts, prepare, _EPOCHS, dev_score if dev else None)
    return Tagger(layout.classes, layout.bits, fit(learner, task, report))
