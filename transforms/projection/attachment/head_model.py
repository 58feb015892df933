"""The head model: a log-linear model of attachment over the target's own tags and words, with no source features.

Trained on a method's projections, it learns their regular patterns and overrules their noise. The default and `soft`
normalise it over trees with their phrase edges; `direct` and `stepwise` normalise it over each word's heads.
Changing a feature template invalidates stored models.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import (
    BETWEEN,
    DISTANCE,
    MARGIN,
    SIDE,
    CellFeatures,
    Grid,
    feature_scores,
    gradient_towards,
    words_of_the_same_tag,
)
from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.batches.words import Words, with_punctuation
from treecast.transforms.parsers.learning.atoms import NOTHING, affix, feature_slots, plain_words, tag_keys
from treecast.transforms.parsers.learning.learner import Learner, table_bits
from treecast.transforms.projection.attachment.links import frequent_forms

_WAYS = {"side": SIDE, "distance": DISTANCE, "between": BETWEEN}
_RATE = 0.07
_WORD_RATE = 0.15


class Templates(NamedTuple):
    """Comma-separated feature templates, each `atoms of the word | atoms of the column | side, distance or between`.

    The atoms are the tag, the ending (a suffix), and the class, which is a frequent form or else the tag. `before` and
    `after` are the neighbours' tags, unless punctuation intervenes. An arc's column is its head. A phrase edge's column
    has the last word inside the phrase (`in`), the first one beyond it (`out`), and any `pause` between them.
    """

    arcs: str
    edges: str


TARGET = Templates(
    """| | distance, tag | | distance, | tag | distance, class | | distance,
    tag | tag | side, tag | tag | distance, tag | tag | between, class | tag | side, tag | class | side,
    tag before | tag | side, tag after | tag | side, tag | tag before | side, tag | tag after | side,
    tag before | tag after | side, tag after | tag before | side, ending | tag | side, ending | ending | side""",
    """tag | | side, class | | side, tag | | distance, tag | in.tag | side, | in.tag out.tag | side,
    | in.class | side, | out.class | side, tag | pause | side, tag | out.tag | side, tag | | between""",
)
# Reordered source trees use tags alone, since their word forms are not the target's.
BY_TAGS = Templates(
    """| | distance, tag | | distance, | tag | distance, tag | tag | side, tag | tag | distance, tag | tag | between,
    tag before | tag | side, tag after | tag | side, tag | tag before | side, tag | tag after | side""",
    "tag | | side, tag | | distance, tag | in.tag | side",
)
# The methods that score no phrase edges use these two: one with the full context, and one mostly with tags.
ARCS_IN_CONTEXT = Templates(
    TARGET.arcs + ", tag | tag after | between, tag | tag before | between, tag before | tag | between", ""
)
ARCS_BY_TAGS = Templates(
    """| | distance, tag | | distance, | tag | distance, tag | tag | distance, tag | tag | between, class | tag | side,
    tag before | tag | side, tag after | tag | side, tag | tag after | side, tag | tag before | side""",
    "",
)


def features_of(words: Words, atoms: Mapping[str, Longs], templates: Templates, bits: int) -> CellFeatures:
    """Return the features of every arc and phrase edge, hashed to `bits` bits. Each atom has keys [words]."""
    tags = atoms["tag"]
    opens = words.after_pause
    neighbours = {
        "before": np.where(opens, NOTHING, np.roll(tags, 1)),
        "after": np.roll(np.where(opens, NOTHING, tags), -1),
    }
    atoms = {**atoms, **neighbours}
    # Column c of a sentence is both the boundary before its word c, and the head c - 1.
    left, right = (
        {name: np.insert(keys, at, NOTHING) for name, keys in atoms.items()}
        for at in (words.offsets[:-1], words.offsets[1:])
    )
    pause = {"pause": np.insert(opens, words.offsets[1:], True).astype(np.int64)}
    starts, ends = (
        pause | _named("in", inside) | _named("out", outside) for inside, outside in ((right, left), (left, right))
    )
    grids = _grid(atoms, [left], templates.arcs, bits, 0), _grid(atoms, [starts, ends], templates.edges, bits, 1)
    tag_numbers = positions_in(np.unique(tags), tags)
    pauses = arrays.offsets_from(opens)[1:].astype(np.int32)
    return CellFeatures(
        words.offsets, arc_offsets(words.offsets), grids, tag_numbers, words_of_the_same_tag(tag_numbers), pauses
    )


def _named(prefix: str, atoms: Mapping[str, Longs]) -> dict[str, Longs]:
    return {f"{prefix}.{name}": keys for name, keys in atoms.items()}


def _grid(atoms: Mapping[str, Longs], columns: list[dict[str, Longs]], text: str, bits: int, salt: int) -> Grid:
    parts = [template.split("|") for template in text.split(",") if template]
    of_words, of_columns, ways = ([template[part] for template in parts] for part in range(3))

    def keys(seen: Mapping[str, Longs], templates: list[str], end: int) -> Ints:
        salted = {**seen, "salt": np.full(len(next(iter(seen.values()))), 2 * salt + end)}
        return feature_slots(salted, [f"salt {template}" for template in templates], bits)

    sides = [keys(seen, of_columns, 1) for seen in columns]
    numbers = np.array([_WAYS[way.strip()] for way in ways], np.int32)
    return Grid(keys(atoms, of_words, 0), np.stack([sides[0], sides[-1]]), numbers)


def weight_count(words: Words) -> int:
    return (1 << table_bits(len(words.places), 14, 18)) + MARGIN


def target_features(pairs: pa.Table, words: Words, frequent: Longs, templates: Templates, size: int) -> CellFeatures:
    """Return the features of the target's arcs and phrase edges, for a model with `size` weights."""
    tags = tag_keys(pairs["tokens"], pairs["tags"])[words.places]
    texts = plain_words(pairs["tokens"]).take(words.places)
    forms = arrays.keys_of(texts)
    classes = np.where(positions_in(frequent, forms) == ABSENT, tags, forms + 1)
    bits = (size - MARGIN).bit_length() - 1
    return features_of(words, {"tag": tags, "class": classes, "ending": affix(texts, -2)}, templates, bits)


def fit_marginals(
    features: CellFeatures, wanted: Floats, start: Floats, workers: int = 1, epochs: int = 1, rate: float = _RATE
) -> Floats:
    """Return weights trained from `start` towards the marginals `wanted`."""
    sentences = len(features.offsets) - 1
    learner = Learner(len(start), rate, sentences, workers=workers)
    learner.start_from(start)
    for _ in range(epochs):
        learner.epoch(partial(gradient_towards, features, wanted), np.arange(sentences))
    return learner.averaged()


class HeadModel(NamedTuple):
    """A head model that scores only arcs, between all tokens, with a softmax over each token's possible heads."""

    templates: Templates
    frequent_forms: Longs
    weights: Floats

    def features(self, pairs: pa.Table, words: Words) -> CellFeatures:
        return target_features(pairs, words, self.frequent_forms, self.templates, len(self.weights))

    def arc_scores(self, pairs: pa.Table) -> Floats:
        """Return the log score [arcs] of every possible arc between the tokens of tagged pairs."""
        features = self.features(pairs, with_punctuation(pairs["tokens"]))
        return np.asarray(feature_scores(features, self.weights)[ARCS])


class HeadTrainer:
    """Trains HeadModels repeatedly on the same pairs, whose features it computes only once."""

    def __init__(self, pairs: pa.Table, templates: Templates, workers: int) -> None:
        self._words = with_punctuation(pairs["tokens"])
        self._untrained = HeadModel(templates, frequent_forms(pairs), np.zeros(weight_count(self._words), np.float32))
        self._features = self._untrained.features(pairs, self._words)
        self._workers = workers

    def train(self, heads: Ints, word_weights: Floats, epochs: int = 1) -> HeadModel:
        """Return a new model trained on `heads` [tokens]. A token of weight 0 is ignored, and its head may be -1."""
        rows = row_offsets(self._words.offsets)
        wanted = np.zeros((1, rows[-1]), np.float32)
        wanted[ARCS, rows[:-1] + np.maximum(heads, 0)] = word_weights
        weights = fit_marginals(self._features, wanted, self._untrained.weights, self._workers, epochs, _WORD_RATE)
        return self._untrained._replace(weights=weights)

    def arc_scores(self, model: HeadModel) -> Floats:
        """Return the model's log score [arcs] for every possible arc of the training pairs."""
        return np.asarray(feature_scores(self._features, model.weights)[ARCS])
