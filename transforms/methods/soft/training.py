"""Train a dependency parser on forests of projected arcs, and parse with it.

A forest holds the heads that each target word may take. In the paper, a first parser prunes and supplements the
projected arcs. By default the forests are also weighted, by the marginals of the attachment model (the guides).

The preset departs from the paper here:

- The paper needs a treebank. Without one, the first parser learns from the projected arcs whose two link weights
  multiply to more than 0.5.
- Training is averaged AdaGrad for 1 to 8 epochs, not SGD for up to 50, and the features are our own.
- The sample of pairs is drawn once, not before each epoch.
- Where projected arcs cross, the forest holds the trees that keep the most of them.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.settings.soft import TREEBANK_SENTENCES, SoftSettings
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.schemas.tables.treebank import TREEBANK, Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, at_heads, row_offsets
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.treebank import case_column, treebank_table
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.parsers.dependency.arc_model import (
    OUTSIDE,
    arc_marginals,
    encode_words,
    forest_gradient_function,
    forest_of,
    head_learner,
    mbr_heads,
    viterbi_heads,
)
from treecast.transforms.parsers.dependency.labelling import LENIENT, Labeller, label_arcs
from treecast.transforms.parsers.dependency.training import known_heads, train_heads
from treecast.transforms.parsers.learning.learner import count_examples
from treecast.transforms.parsers.tagger import Tagger, tag_sentences
from treecast.transforms.projection.attachment.links import linked_views, projected_arcs
from treecast.transforms.projection.attachment.marginals import (
    AttachmentModel,
    Hyperparameters,
    all_opinions,
    infer_marginals,
)
from treecast.transforms.projection.attachment.relations import label_tree, relation_scores, with_punctuation_labels
from treecast.transforms.projection.attachment.training import TargetKnowledge, train_attachment_model
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.attachment.word_order import count_word_order
from treecast.transforms.projection.common.head_direction import learn_directions
from treecast.transforms.projection.common.sources import SourceViews, source_views

_GUIDE_FLOOR = np.float32(1e-3)  # A parser that is sure enough can still overrule the model.
_PUNCTUATION_BONUS = 4
_TREEBANK_SHARE = 0.3  # Treebank sentences for each projected one in an epoch; the paper has 15,000 to 50,000.
# The epochs are set so that a parser sees about this many forests. More would make it memorise their mistakes.
WEIGHTED_VISITS = 1_000
PLAIN_VISITS = 4_000
# A parser's scores are scaled by these beside the guides, since it is sure of its training data, right or wrong.
BOOTSTRAPPED_TRUST = 0.4
SUPERVISED_TRUST = 0.7
# A treebank knows the target better than the attachment model does, so the model's own weights are scaled down.
_MODEL_BESIDE_TREEBANK = np.float32(0.25)
_GUIDANCE_BESIDE_TREEBANK = 0.5
_MARGINAL_FLOOR = np.float32(1e-9)
_MOST_EPOCHS = 8
_MOST_BITS = 20  # Weights that fit the processor's cache decode a large corpus much faster.


class ForestParser(NamedTuple):
    """A parser trained on forests. It has `model` if the forests are weighted, and `first` if they are the paper's."""

    model: AttachmentModel | None
    first: Floats | None
    weights: Floats  # Already scaled for decoding.
    guidance: float  # The weight of the attachment model's scores.


def _in_words_with(arcs: Flags, word_offsets: Longs) -> Flags:
    """Return for each arc whether any arc of the same dependent is flagged in `arcs`."""
    rows = row_offsets(word_offsets)
    return np.repeat(np.logical_or.reduceat(arcs, rows[:-1]), np.diff(rows))


def projected_forests(pairs: pa.Table, marginals: Floats | None, settings: SoftSettings) -> Floats:
    """Return a score for each arc [arcs]: 0 inside the forest and OUTSIDE elsewhere (section 2 of the paper).

    A parser's `marginals` prune and supplement the projected arcs. Without them, an arc is kept if the product of its
    two links' weights exceeds HARD_WEIGHT. A word without a projected head may take any head. Its arcs that would cross
    a projected arc need no pruning, since no projective tree has both.
    """
    bounds = arrays.offsets(pairs["tokens"])
    found = projected_arcs(pairs)
    allowed = np.zeros(arc_offsets(bounds)[-1], np.bool_)
    allowed[found.arcs(bounds)] = found.weights > (HARD_WEIGHT if marginals is None else 0)
    if marginals is not None:
        allowed &= marginals >= settings.prune
        allowed |= _in_words_with(allowed, bounds) & (np.minimum(marginals, 1) > settings.supplement)
    return np.where(_in_words_with(allowed, bounds) & ~allowed, OUTSIDE, np.float32(0))


def guide_scores(views: SourceViews, model: AttachmentModel, strength: float) -> Floats:
    """Return [arcs]: the attachment model's log marginals, with a bonus for the rules' heads of punctuation."""
    opinions = all_opinions(linked_views(views, model.correspondence), model, Hyperparameters())
    words, marginals, *_ = infer_marginals(views.pairs, model, opinions)
    rows = row_offsets(words.offsets)
    token_rows = row_offsets(words.token_offsets)
    scores = np.full(token_rows[-1], np.log(_GUIDE_FLOOR), np.float32)
    owners = arrays.owners(rows)
    columns = np.arange(rows[-1]) - rows[owners]
    heads = np.where(
        columns, words.positions()[words.offsets[arrays.owners(words.offsets)][owners] + columns - 1] + 1, 0
    )
    scores[token_rows[words.places][owners] + heads] = np.log(marginals + _GUIDE_FLOOR)
    decoded_arcs = token_rows[:-1] + decode_heads(views.pairs["tokens"], words, marginals).heads
    scores[decoded_arcs[~words.is_word]] += _PUNCTUATION_BONUS
    return scores * np.float32(strength)


def words_of(sentences: pa.Table) -> WordAtoms:
    return encode_words(sentences["tokens"], sentences["tags"])


def train_on_forests(
    pairs: pa.Table, forests: Floats, treebank: pa.Table | None, visits: int, workers: int = 1
) -> Floats:
    """Return parser weights trained on the forests, mixed with a treebank (sections 3.3 and 4 of the paper).

    Each epoch has all the forests and a fresh draw from the treebank, which is repeated if it is small.
    """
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
    """Return the forests as the first parser prunes and supplements them. With guides, its marginals weigh the arcs."""
    if guides is None:
        return projected_forests(views.pairs, arc_marginals(words_of(views.pairs), first), settings)
    marginals = arc_marginals(words_of(views.pairs), first, guides)
    return np.asarray(
        projected_forests(views.pairs, marginals, settings) + np.log(marginals + _MARGINAL_FLOOR), np.float32
    )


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


class SoftModel(NamedTuple):
    tagger: Tagger | None  # For a target without tags, if there is a treebank to learn them from.
    parser: ForestParser
    labeller: Labeller | None  # Without one, the attachment model chooses the relations.
    labels_punctuation: bool  # Whether the labeller learned from a treebank, and so has labels for punctuation.


def views_of(pairs: pa.Table, rules: HeadRules, tagger: Tagger | None) -> SourceViews:
    if tagger is not None:
        pairs = with_column(pairs, "tags", tag_sentences(pairs["tokens"], tagger))
    return source_views(pairs, rules)


def forest_heads(
    views: SourceViews, words: WordAtoms, parser: ForestParser, settings: SoftSettings
) -> tuple[Ints, Floats]:
    """Return the head of each target word, and the marginal probability of that arc. Both are [words]."""
    if parser.model is not None:
        guides = guide_scores(views, parser.model, parser.guidance)
        return mbr_heads(words.offsets, arc_marginals(words, parser.weights, guides))
    assert parser.first is not None
    forests = projected_forests(views.pairs, arc_marginals(words, parser.first), settings)
    heads = viterbi_heads(words, parser.weights, forests)
    return heads, np.minimum(at_heads(words.offsets, arc_marginals(words, parser.weights), heads), 1)


def decode_softly(pairs: pa.Table, model: SoftModel, rules: HeadRules, settings: SoftSettings) -> pa.Table:
    if not len(pairs):
        return TREEBANK.empty_table()
    views = views_of(pairs, rules, model.tagger)
    return pa.concat_tables(_project_piece(piece, model, settings) for piece in views.pieces())


def _project_piece(views: SourceViews, model: SoftModel, settings: SoftSettings) -> pa.Table:
    pairs = views.pairs
    words = words_of(pairs)
    heads, confidences = forest_heads(views, words, model.parser, settings)
    labels = _relations(views, words, heads, model, settings)
    lengths = np.diff(words.offsets)
    columns = {"heads": heads, "deprels": labels, "head_confidences": confidences}
    return treebank_table(
        pairs,
        arrays.sums_by_row(confidences, words.offsets) / lengths,
        case_column({Fallback.ONE_WORD: lengths == 1, Fallback.NO_LINKS: views.without_links()}),
        None,
        **{name: arrays.lists(words.offsets, column) for name, column in columns.items()},
    )


def _relations(views: SourceViews, words: WordAtoms, heads: Ints, model: SoftModel, settings: SoftSettings) -> pa.Array:
    if model.labeller is None:
        attachment = model.parser.model
        assert attachment is not None
        sources = linked_views(views, attachment.correspondence)
        scores = relation_scores(sources, heads, attachment, all_opinions(sources, attachment, Hyperparameters()))
        return label_tree(sources[0].pairs, heads, scores, attachment)
    labels = label_arcs(words, heads, model.labeller, 0.0 if settings.as_published else LENIENT)
    return labels if model.labels_punctuation else with_punctuation_labels(labels, words, heads)
