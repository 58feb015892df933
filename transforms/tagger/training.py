"""Train the tagger."""

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Floats
from treecast.schemas.errors import InputError
from treecast.transforms import arrays
from treecast.transforms.learning.classifier import Layout, accuracy
from treecast.transforms.learning.examples import Examples, Report, having, silent, take_census
from treecast.transforms.learning.learner import Course, Learner, Slope, fit, table_bits
from treecast.transforms.tagger.model import Tagger, tag_sentences, word_slots

_EPOCHS = 10
_RATE = 0.2


def train_tagger(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> Tagger:
    examples = having(examples, "tags")
    census = take_census(examples, "tags")
    if not census.classes:
        raise InputError("No sentence has tags, so there is nothing for a tagger to learn. Give tagged sentences.")
    layout = Layout(census.classes, table_bits(census.words, 15, 22), linked=True)

    def prepare(window: pa.Table) -> Slope:
        # A chain needs every word's tag. One that is missing or too rare to be a class counts as the commonest.
        gold = np.maximum(layout.numbers(arrays.items(window["tags"])), 0)
        return layout.slope(arrays.offsets(window["tokens"]), word_slots(window["tokens"], layout.bits), gold)

    def dev_score(weights: Floats) -> float:
        tagger, tables = Tagger(layout.classes, layout.bits, weights), having(dev or examples, "tags")()
        return accuracy((tag_sentences(table["tokens"], tagger), table["tags"]) for table in tables)

    learner = Learner(layout.size(), _RATE, census.sentences, seed, workers)
    course = Course("tagger", examples, census, prepare, _EPOCHS, dev_score if dev else None)
    return Tagger(layout.classes, layout.bits, fit(learner, course, report))
