"""Train parsers on forests, mixed with a treebank by corpus weighting (sections 3.3 and 4 of the paper)."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.settings.soft import TREEBANK_SENTENCES, SoftSettings
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.dependency.arc_model import (
    arc_marginals,
    encode_words,
    forest_gradient_function,
    forest_of,
    head_learner,
)
from treecast.transforms.parsers.dependency.training import known_heads, train_heads
from treecast.transforms.parsers.learning.examples import count_examples
from treecast.transforms.projection.attachment.marginals import Hyperparameters
from treecast.transforms.projection.attachment.training import TargetKnowledge, train_attachment_model
from treecast.transforms.projection.attachment.word_order import count_word_order
from treecast.transforms.projection.shared.head_direction import learn_directions
from treecast.transforms.projection.shared.sources import SourceViews
from treecast.transforms.projection.soft.decoding import ForestParser
from treecast.transforms.projection.soft.forests import projected_forests
from treecast.transforms.projection.soft.guides import guide_scores

_TREEBANK_SHARE = 0.3  # Treebank sentences for each projected one in an epoch; the paper has 15,000 to 50,000.
# How many forests a parser meets at least. More epochs would have it learn their mistakes by heart.
WEIGHTED_VISITS = 1_000
PLAIN_VISITS = 4_000
# What a parser's scores count for beside the guides. It is sure of what it was trained on, right or wrong.
BOOTSTRAPPED_TRUST = 0.4
SUPERVISED_TRUST = 0.7
# A treebank knows the target better than the attachment model does, which then speaks mostly for the links.
_MODEL_BESIDE_TREEBANK = np.float32(0.25)
_GUIDANCE_BESIDE_TREEBANK = 0.5
_FAINTEST = np.float32(1e-9)
_MOST_EPOCHS = 8
_MOST_BITS = 20  # Weights that fit the processor's cache decode a large corpus much faster.


def words_of(sentences: pa.Table) -> WordAtoms:
    return encode_words(sentences["tokens"], sentences["tags"])


def train_on_forests(
    pairs: pa.Table, forests: Floats, treebank: pa.Table | None, visits: int, workers: int = 1
) -> Floats:
    """Each epoch has all the forests and a fresh draw from the treebank, which is repeated if it is small."""
    sentences = pairs.select(["tokens", "tags"])
    gold = 0 if treebank is None else len(treebank)
    if treebank is not None:
        sentences = pa.concat_tables([sentences, treebank.select(["tokens", "tags"])], promote_options="default")
        forests = np.concatenate([forests, forest_of(arrays.offsets(treebank["tokens"]), known_heads(treebank))])
    words = words_of(sentences)
    drawn = gold and min(max(gold, round(_TREEBANK_SHARE * len(pairs))), TREEBANK_SENTENCES)
    learner = head_learner(len(sentences), int(words.offsets[-1]), 0, workers, _MOST_BITS)
    gradient_function = forest_gradient_function(words, forests)
    for _ in range(int(np.clip(round(visits / len(pairs)), 1 if treebank is None else 3, _MOST_EPOCHS))):
        draw = len(pairs) + np.resize(learner.random.permutation(gold), drawn)
        learner.epoch(gradient_function, np.concatenate([np.arange(len(pairs)), draw]))
    return learner.averaged()


def supervised(treebank: pa.Table, workers: int = 1) -> Floats:
    return train_heads(lambda: [treebank], count_examples(lambda: [treebank], "deprels"), workers=workers)


def _checked_forests(views: SourceViews, guides: Floats | None, first: Floats, settings: SoftSettings) -> Floats:
    """Pruned and supplemented by the first parser. With guides, it heeds them, and its marginals weigh the arcs."""
    if guides is None:
        return projected_forests(views.pairs, arc_marginals(words_of(views.pairs), first), settings)
    marginals = arc_marginals(words_of(views.pairs), first, guides)
    return np.asarray(projected_forests(views.pairs, marginals, settings) + np.log(marginals + _FAINTEST), np.float32)


def train_forest_parser(
    views: SourceViews, treebank: pa.Table | None, settings: SoftSettings, workers: int = 1
) -> ForestParser:
    pairs = views.pairs
    pieces = views.pieces()
    model = None
    if not settings.as_published:
        model = train_attachment_model(
            views, TargetKnowledge(learn_directions(pairs), count_word_order(views)), Hyperparameters(), workers
        )
    if model is not None and treebank is not None:
        model = model._replace(weights=model.weights * _MODEL_BESIDE_TREEBANK)
    guidance = 1.0 if treebank is None else _GUIDANCE_BESIDE_TREEBANK
    guides = [None if model is None else guide_scores(piece, model, guidance) for piece in pieces]
    visits = PLAIN_VISITS if model is None else WEIGHTED_VISITS
    trust = np.float32(1 if model is None else BOOTSTRAPPED_TRUST if treebank is None else SUPERVISED_TRUST)
    if treebank is None:
        forests = [
            projected_forests(piece.pairs, None, settings) if g is None else g
            for piece, g in zip(pieces, guides, strict=True)
        ]
        first = trust * train_on_forests(pairs, np.concatenate(forests), None, visits, workers)
    else:
        first = trust * supervised(treebank, workers)
    forests = [_checked_forests(piece, guide, first, settings) for piece, guide in zip(pieces, guides, strict=True)]
    weights = trust * train_on_forests(pairs, np.concatenate(forests), treebank, visits, workers)
    return ForestParser(model, first if model is None else None, weights, guidance)
