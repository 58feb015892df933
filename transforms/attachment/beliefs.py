"""Weigh the trees of each pair by its links and by what a sample has taught about the target."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.chart import ARCS, marginals
from treecast.kernels.attachment.cues import Cues, Evidence, Side, add_cues, add_pulls
from treecast.kernels.attachment.features import MARGIN, Features, feature_scores
from treecast.kernels.jit import Flags, Floats
from treecast.kernels.spans import span_offsets
from treecast.kernels.tally import ABSENT, positions_in
from treecast.schemas.pairs import HARD_WEIGHT
from treecast.transforms import arrays
from treecast.transforms.attachment.features import TARGET, features_of
from treecast.transforms.attachment.habits import Habits
from treecast.transforms.attachment.sources import Source
from treecast.transforms.attachment.words import Words, without_punctuation
from treecast.transforms.dependency.arcs import arc_offsets
from treecast.transforms.dependency.labelling import Labeller
from treecast.transforms.leanings import word_leans
from treecast.transforms.learning.atoms import affix, plain_words, tag_keys

_VOTE_POWER = np.float32(0.25)  # Sources err in different places, so together they are far surer than one.
_LITERAL_TRUST = np.float32(4)  # Where the target copies the source word for word, habit has nothing to add.


class Recipe(NamedTuple):
    """Round numbers, and one setting for all languages. Only the ablations change them."""

    cues: Cues = Cues(
        same=3.5,
        parent=2.5,
        grandparent=0.5,
        child=2.0,
        descendant=0.5,
        sibling=1.0,
        root=1.0,
        both_linked=-1.0,
        stand_in=1.0,
        strangers=-0.5,
    )
    pull: float = 0.5  # A word without links attaches the way it leans,
    leaf_pull: float = 3.0  # and a function word all the more.
    source_trust: float = 0.7  # At first, what the source's trees say about tags stands in for the model.
    side_rounds: int = 4
    rounds: int = 4


class Model(NamedTuple):
    habits: Habits
    leanings: pa.Table
    weights: Floats
    labeller: Labeller


class Beliefs(NamedTuple):
    """Marginal probabilities, over the words alone."""

    words: Words
    arcs: Floats
    phrases: Floats


def believe(sources: list[Source], model: Model, recipe: Recipe) -> Beliefs:
    pairs = sources[0].pairs
    words = without_punctuation(pairs["tokens"])
    scores = feature_scores(target_features(pairs, words, model.habits, len(model.weights)), model.weights)
    add_evidence(sources, words, model.habits, model.leanings, recipe, scores)
    phrases = np.zeros(span_offsets(words.offsets)[-1], np.float32)
    return Beliefs(words, marginals(words.offsets, scores, phrases)[ARCS], phrases)


def no_scores(words: Words) -> Floats:
    return np.zeros((2, arc_offsets(words.offsets)[-1]), np.float32)


def target_features(pairs: pa.Table, words: Words, habits: Habits, weights: int) -> Features:
    tags = tag_keys(pairs["tokens"], pairs["tags"])[words.places]
    texts = plain_words(pairs["tokens"]).take(words.places)
    forms = arrays.keys_of(texts)
    classes = np.where(positions_in(habits.frequent_forms, forms) == ABSENT, tags, forms + 1)
    bits = (weights - MARGIN).bit_length() - 1
    return features_of(words, {"tag": tags, "class": classes, "ending": affix(texts, -2)}, TARGET, bits)


def add_evidence(
    sources: list[Source], words: Words, habits: Habits, leanings: pa.Table, recipe: Recipe, scores: Floats
) -> None:
    for source in sources:
        links, _, targets = source.linking
        links = links._replace(targets=words.numbers()[targets].astype(np.int32))
        links = arrays.choose_links(links, np.flatnonzero(words.is_word[targets]))
        target = Side(words.offsets, source.target.tags[words.places], source.target.linked[words.places])
        trust = source.shares**_VOTE_POWER * np.where(_is_literal(source), _LITERAL_TRUST, np.float32(1))
        add_cues(Evidence(source.side, source.heads, target, links, habits.likeness, trust), recipe.cues, scores)
    unlinked = 1 - np.max([source.target.linked for source in sources], axis=0)
    strengths = unlinked * (recipe.pull + recipe.leaf_pull * habits.leafiness[sources[0].target.tags])
    pulls = np.nan_to_num(word_leans(sources[0].pairs, leanings)) * strengths
    add_pulls(words.offsets, pulls[words.places].astype(np.float32), scores[ARCS])


def _is_literal(source: Source) -> Flags:
    """Which pairs have links that pair off all the words of both sides."""
    sizes = [np.diff(side.offsets) for side in (source.side, source.target)]
    linked = [arrays.sums_by_row(side.linked > HARD_WEIGHT, side.offsets) for side in (source.side, source.target)]
    return np.asarray(np.all(np.equal([*sizes, *linked], np.diff(source.linking.links.offsets)), axis=0))
