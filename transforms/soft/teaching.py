"""Train parsers on forests, mixed with a treebank by corpus weighting (sections 3.3 and 4 of the paper)."""

import numpy as np
import pyarrow as pa

from treecast.kernels.dependency.features import Words
from treecast.kernels.jit import Floats
from treecast.schemas.soft import TREEBANK_SENTENCES, SoftSettings
from treecast.transforms import arrays
from treecast.transforms.attachment.beliefs import Recipe
from treecast.transforms.attachment.learning import learn_model
from treecast.transforms.dependency.attaching import arc_marginals, encode_words, forest_of, forest_slope, head_learner
from treecast.transforms.dependency.training import known_heads, train_heads
from treecast.transforms.leanings import learn_leanings
from treecast.transforms.learning.examples import take_census
from treecast.transforms.soft.decoding import Attacher, Views, in_pieces
from treecast.transforms.soft.forests import projected_forests
from treecast.transforms.soft.guides import guide_scores

_TREEBANK_SHARE = 0.3  # Treebank sentences for each projected one in an epoch; the paper has 15,000 to 50,000.
# How many forests a parser meets at least. More epochs would have it learn their mistakes by heart.
WEIGHTED_VISITS, PLAIN_VISITS = 1_000, 4_000
# What a parser's scores count for beside the guides. It is sure of what it was taught, right or wrong.
BOOTSTRAPPED_TRUST, SUPERVISED_TRUST = 0.4, 0.7
# A treebank knows the target better than the attachment model does, which then speaks mostly for the links.
_HABIT_BESIDE_TREEBANK, _GUIDANCE_BESIDE_TREEBANK = np.float32(0.25), 0.5
_FAINTEST = np.float32(1e-9)
_MOST_EPOCHS = 8
_MOST_BITS = 20  # Weights that fit the processor's cache decode a large corpus much faster.


def words_of(sentences: pa.Table) -> Words:
    return encode_words(sentences["tokens"], sentences["tags"])


def train_on_forests(
    pairs: pa.Table, forests: Floats, treebank: pa.Table | None, visits: int, workers: int = 1
) -> Floats:
    """Each epoch has all the forests and a fresh draw from the treebank, which is repeated if it is small."""
    sentences, gold = pairs.select(["tokens", "tags"]), 0 if treebank is None else len(treebank)
    if treebank is not None:
        sentences = pa.concat_tables([sentences, treebank.select(["tokens", "tags"])], promote_options="default")
        forests = np.concatenate([forests, forest_of(arrays.offsets(treebank["tokens"]), known_heads(treebank))])
    words, drawn = words_of(sentences), gold and min(max(gold, round(_TREEBANK_SHARE * len(pairs))), TREEBANK_SENTENCES)
    learner, slope = (
        head_learner(len(sentences), int(words.offsets[-1]), 0, workers, _MOST_BITS),
        forest_slope(words, forests),
    )
    for _ in range(int(np.clip(round(visits / len(pairs)), 1 if treebank is None else 3, _MOST_EPOCHS))):
        draw = len(pairs) + np.resize(learner.random.permutation(gold), drawn)
        learner.study(slope, np.concatenate([np.arange(len(pairs)), draw]))
    return learner.averaged()


def supervised(treebank: pa.Table, workers: int = 1) -> Floats:
    return train_heads(lambda: [treebank], take_census(lambda: [treebank], "deprels"), workers=workers)


def _checked_forests(views: Views, guides: Floats | None, first: Floats, settings: SoftSettings) -> Floats:
    """Pruned and supplemented by the first parser. With guides, it heeds them, and its marginals weigh the arcs."""
    if guides is None:
        return projected_forests(views[0], arc_marginals(words_of(views[0]), first), settings)
    marginals = arc_marginals(words_of(views[0]), first, guides)
    return np.asarray(projected_forests(views[0], marginals, settings) + np.log(marginals + _FAINTEST), np.float32)


def teach_attacher(views: Views, treebank: pa.Table | None, settings: SoftSettings, workers: int = 1) -> Attacher:
    pairs, pieces, model = views[0], in_pieces(views), None
    if not settings.as_published:
        model = learn_model(views, learn_leanings(pairs), Recipe(), workers)
    if model is not None and treebank is not None:
        model = model._replace(weights=model.weights * _HABIT_BESIDE_TREEBANK)
    guidance = 1.0 if treebank is None else _GUIDANCE_BESIDE_TREEBANK
    guides = [None if model is None else guide_scores(piece, model, guidance) for piece in pieces]
    visits = PLAIN_VISITS if model is None else WEIGHTED_VISITS
    trust = np.float32(1 if model is None else BOOTSTRAPPED_TRUST if treebank is None else SUPERVISED_TRUST)
    if treebank is None:
        forests = [
            projected_forests(piece[0], None, settings) if g is None else g
            for piece, g in zip(pieces, guides, strict=True)
        ]
        first = trust * train_on_forests(pairs, np.concatenate(forests), None, visits, workers)
    else:
        first = trust * supervised(treebank, workers)
    forests = [_checked_forests(piece, guide, first, settings) for piece, guide in zip(pieces, guides, strict=True)]
    weights = trust * train_on_forests(pairs, np.concatenate(forests), treebank, visits, workers)
    return Attacher(model, first if model is None else None, weights, guidance)
