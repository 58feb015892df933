"""Convert a dependency tree to phrases, with a classifier that labels each span which agrees with the tree.

It scores a few spans for each word, where the chart parser scores all, and its phrases never cross the arcs.
Stored models depend on its feature templates.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.trees.head_spans import (
    END,
    HEAD,
    LAST_LEFT,
    LAST_RIGHT,
    NEXT_LEFT,
    NEXT_RIGHT,
    START,
    HeadSpans,
    best_nesting,
    head_spans,
)
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.treebank import Phrases
from treecast.transforms.batches.trees import Spans
from treecast.transforms.parsers.constituency.chains import chain_classes, split_chains
from treecast.transforms.parsers.constituency.model import CHAIN_JOINT
from treecast.transforms.parsers.constituency.parsing import Constituents, commonest_chains
from treecast.transforms.parsers.dependency.parser import Dependencies
from treecast.transforms.parsers.learning.atoms import at, feature_slots, plain_words, tag_keys
from treecast.transforms.parsers.learning.classifier import ClassLayout
from treecast.transforms.parsers.learning.learner import (
    Examples,
    GradientFunction,
    Learner,
    Report,
    TrainingTask,
    count_examples,
    fit,
    silent,
    table_bits,
)

_NO_PHRASE = 0  # The first class. The others are the chains.
_LEAST_PROBABILITY = 0.45
_RATE = 0.15
_EPOCHS = 5
_PLACES = {"left": LAST_LEFT, "right": LAST_RIGHT, "before": NEXT_LEFT, "after": NEXT_RIGHT}
# t is a tag, w a word and r a relation: the head's, or that of a dependent in one of the places.
_TEMPLATES = (
    *("t left.r right.r before.r after.r", "t r left.r before.r", "t r right.r after.r", "t r before.r after.r"),
    *("t left.r before.r whole", "t right.r after.r whole", "t left.r right.r", "r whole t head.t", "w whole bare"),
    *("t left.w before.r after.r", "t before.w left.r", "t after.w right.r", "t r left.t left.r before.t"),
    *("left.w r whole", "t right.t after.t after.r", "w r before.r after.r", "first.t last.t t r whole"),
    *("first.w t before.r", "t r bare head.t"),
)


class PhraseConverter(NamedTuple):
    chains: list[str]
    bits: int
    weights: Floats

    def layout(self) -> ClassLayout:
        return ClassLayout(["", *self.chains], self.bits, linked=False)

    def is_sound(self) -> bool:
        return len(self.weights) == self.layout().size() and all(all(c.split(CHAIN_JOINT)) for c in self.chains)


class _Candidates(NamedTuple):
    spans: HeadSpans
    offsets: Longs  # By sentence.
    slots: Ints


def _candidates(tokens: pa.Array, tags: pa.Array, heads: pa.Array, deprels: pa.Array, bits: int) -> _Candidates:
    bounds = arrays.offsets(tokens)
    above = head_places(bounds, arrays.numbers(arrays.items(heads), np.int32))
    spans = head_spans(above)
    columns = spans.columns
    keys = {
        "t": tag_keys(tokens, tags),
        "w": arrays.keys_of(plain_words(tokens)),
        "r": arrays.keys_of(arrays.items(deprels)),
    }
    places = {name: columns[column] for name, column in _PLACES.items()}
    places |= {"head": above[columns[HEAD]], "first": columns[START], "last": columns[END] - 1}
    atoms = {kind: own[columns[HEAD]] for kind, own in keys.items()}
    atoms |= {f"{name}.{kind}": at(own, words) for name, words in places.items() for kind, own in keys.items()}
    atoms["whole"] = (places["before"] < 0) + 2 * (places["after"] < 0)
    atoms["bare"] = (places["left"] < 0) + 2 * (places["right"] < 0)
    return _Candidates(spans, spans.offsets[bounds], feature_slots(atoms, _TEMPLATES, bits))


def convert_to_phrases(
    tokens: pa.Array, tags: pa.Array, arcs: Dependencies, converter: PhraseConverter
) -> Constituents:
    """Return the phrases of tagged sentences, given one projective, single-rooted dependency tree for each."""
    found = _candidates(tokens, tags, arcs.heads, arcs.deprels, converter.bits)
    probabilities = converter.layout().probabilities(found.offsets, found.slots, converter.weights)
    return likeliest_phrases(found.spans, arrays.offsets(tokens), probabilities, converter.chains)


def likeliest_phrases(
    candidates: HeadSpans, word_bounds: Longs, probabilities: Floats, chains: list[str]
) -> Constituents:
    """Return the best nested candidates, by `probabilities` [spans, 1 + chains]. Column 0 means no phrase."""
    starts, ends = candidates.columns[[START, END]]
    is_phrase = 1 - probabilities[:, _NO_PHRASE]
    is_phrase[np.isin(starts, word_bounds) & np.isin(ends, word_bounds)] = 1
    chosen = np.flatnonzero(best_nesting(candidates, is_phrase - np.float32(_LEAST_PROBABILITY)))
    chosen = chosen[np.lexsort((-ends[chosen], starts[chosen]))]

    bounds = np.searchsorted(starts[chosen], word_bounds)
    first_words = word_bounds[arrays.owners(bounds)]
    spans = Spans(bounds, *((edge[chosen] - first_words).astype(np.int32) for edge in (starts, ends)))
    expected = arrays.sums_by_row(is_phrase, candidates.offsets[word_bounds])
    quality = 2 * arrays.sums_by_row(is_phrase[chosen], bounds) / (np.diff(bounds) + expected)
    (spans, labels), origins = split_chains(spans, probabilities[chosen, 1:].argmax(axis=1), chains)
    phrases = Phrases(spans, labels, pa.nulls(len(labels), pa.string()), pa.array(is_phrase[chosen][origins]))
    return Constituents(phrases, quality.astype(np.float32), None)


def train_converter(examples: Examples, *, seed: int = 0, workers: int = 1, report: Report = silent) -> PhraseConverter:
    """Train on bracketed trees whose tags and dependencies come from the parser that the converter will follow."""
    counts = count_examples(examples, "tags")
    untrained = PhraseConverter(commonest_chains(examples), table_bits(counts.words, 14, 20), np.zeros(0, np.float32))
    task = TrainingTask("phrases", examples, counts, partial(_gradient_function, untrained), _EPOCHS, None)
    learner = Learner(untrained.layout().size(), _RATE, counts.sentences, seed, workers)
    return untrained._replace(weights=fit(learner, task, report))


def _gradient_function(untrained: PhraseConverter, trees: pa.Table) -> GradientFunction:
    found = _candidates(trees["tokens"], trees["tags"], trees["heads"], trees["deprels"], untrained.bits)
    classes = chain_classes(trees, found.spans.columns, untrained.chains).astype(np.int32)
    return untrained.layout().gradient_function(found.offsets, found.slots, classes)
