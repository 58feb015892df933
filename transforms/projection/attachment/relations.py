"""Train a classifier on the relations that the links project, and choose each relation by it and by the evidence."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.projection_scores import LinkedWords
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.evidence import Opinion
from treecast.transforms.parsers.dependency.arc_model import encode_words
from treecast.transforms.parsers.dependency.labelling import (
    LENIENT,
    ROOT_RELATION,
    STRICT,
    UNKNOWN_RELATION,
    UNSEEN_LABEL,
    Labeller,
    constrained_relations,
    label_scores,
)
from treecast.transforms.parsers.dependency.training import known_labels, train_labeller
from treecast.transforms.parsers.learning.atoms import tag_keys
from treecast.transforms.parsers.learning.learner import count_examples
from treecast.transforms.projection.attachment.links import UNLIKE, LinkedView, TagCorrespondence
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.common.relations import LinkEnds, UsualRelations, carry_relations, source_relations

UNTRAINED = Labeller([UNKNOWN_RELATION], 1, np.zeros(3, np.float32), np.zeros(1, np.bool_), np.zeros(1, np.bool_))
_RARELY_LINKED = 0.5  # A tag with a smaller share of linked words gets too few projected labels to learn from.
_UNSUITABLE = 0.007  # A relation does not suit a tag if it is rarer than this, relative to the tag's commonest.
_TYPICAL = 0.15  # A relation that is relatively rarer is not borrowed, since it may be an idiom of the source.
_GOLD_WORDS = 0.3  # A small treebank is repeated up to this share of the projected words.
_MOST_REPEATS = 10
_PUNCTUATION_RELATION = "punct"
_PRIOR_POWER = 0.5


def _carried_labels(source: LinkedView, heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """Return relations [tokens] projected over hard links between similar tags. The later of two counterparts wins."""
    links, sources, targets = source.linking
    hard = np.flatnonzero(links.weights > HARD_WEIGHT)[::-1]
    ends = LinkEnds(sources[hard], targets[hard])
    likeness = correspondence.likeness[source.target.tags[ends.targets], source.side.tags[ends.sources]]
    return carry_relations(source.pairs, heads, ends, likeness >= UNLIKE)


def plain_training_labels(sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """Return projected relations [tokens], or null. Rarely linked tags fall back on the source's usual relation."""
    carried = [_carried_labels(source, heads, correspondence) for source in sources]
    usual = _usual_labels(sources[0], heads, correspondence.likeness.argmax(axis=1).astype(np.int32))
    return pc.coalesce(*carried, pc.if_else(_has_rarely_linked_tag(sources[0].target), usual, None))


def _suitable_training_labels(sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """Return labels like `plain_training_labels`, but replace any that does not suit its tag by the usual one."""
    target = sources[0].target
    carried = pc.coalesce(*(_carried_labels(source, heads, correspondence) for source in sources))
    usual = _usual_labels(sources[0], heads, correspondence.namesakes())
    names = pc.unique(pa.concat_arrays([carried, usual])).drop_null().to_pylist()
    suitability = np.pad(_suitability(sources, correspondence, names), ((0, 0), (0, 1)), constant_values=1)
    misfits = suitability[target.tags, arrays.places_among(carried, names)] < _UNSUITABLE
    borrows = misfits | _has_rarely_linked_tag(target) & arrays.flags(pc.is_null(carried))
    usual = pc.if_else(suitability[target.tags, arrays.places_among(usual, names)] < _TYPICAL, None, usual)
    return pc.if_else(borrows, usual, carried)


def _has_rarely_linked_tag(target: LinkedWords) -> Flags:
    linked_share = np.bincount(target.tags, target.linked) / np.maximum(np.bincount(target.tags), 1)
    return np.asarray(linked_share[target.tags] < _RARELY_LINKED)


def _suitability(sources: list[LinkedView], correspondence: TagCorrespondence, names: list[str]) -> Doubles:
    """Return [target tags, names]: each relation's frequency with the tag in the source, where the commonest has 1."""
    counts = np.zeros((correspondence.likeness.shape[1], len(names) + 1))
    for source in sources:
        np.add.at(counts, (source.side.tags, arrays.places_among(source_relations(source.pairs), names)), 1)
    of_targets = counts[correspondence.namesakes(), :-1]
    return np.asarray((of_targets + 0.1) / (of_targets.max(axis=1, keepdims=True, initial=0) + 0.1))


def _usual_labels(source: LinkedView, heads: Ints, source_tags: Ints) -> pa.Array:
    """Return the source's usual relation for each token's tag and its head's, as mapped by `source_tags`."""
    relations = source_relations(source.pairs)
    size = max(source.side.tags.max(initial=0), source_tags.max()) + 2
    known = arrays.flags(pc.is_valid(relations)) & ~is_punctuation(arrays.items(source.pairs["source_tokens"]))
    usual = UsualRelations.among(_tag_pairs(source.side, source.heads, size)[known], relations.filter(known))
    with_source_tags = source.target._replace(tags=source_tags[source.target.tags])
    return usual.of(_tag_pairs(with_source_tags, heads, size))


def _tag_pairs(side: LinkedWords, heads: Ints, size: int) -> Longs:
    """Return one number for each word that identifies its tag together with its head's tag."""
    return np.asarray(side.tags * size + np.append(side.tags + 1, 0)[head_places(side.offsets, heads)], np.int64)


def learn_labeller(
    pairs: pa.Table, heads: Ints, labels: pa.Array, treebank: pa.Table | None = None, workers: int = 1
) -> Labeller:
    """Return a labeller trained on `heads` and `labels` [tokens] and any treebank, skipping nulls and punctuation."""
    bounds = arrays.offsets(pairs["tokens"])
    labels = pc.if_else(is_punctuation(arrays.items(pairs["tokens"])), None, labels)
    labels = pc.if_else(heads == 0, ROOT_RELATION, labels)
    arcs = {"heads": arrays.lists(bounds, heads), "deprels": arrays.lists(bounds, labels)}
    trees = pa.table({"tokens": pairs["tokens"], "tags": pairs["tags"], **arcs})
    if treebank is not None:
        repeats = np.clip(round(_GOLD_WORDS * len(heads) / arrays.lengths(treebank["tokens"]).sum()), 1, _MOST_REPEATS)
        relations = arrays.lists(arrays.offsets(treebank["tokens"]), known_labels(treebank))
        gold = with_column(treebank, "deprels", relations).select(trees.column_names).cast(trees.schema)
        trees = pa.concat_tables([trees, *[gold] * repeats])
    return train_labeller(lambda: [trees], count_examples(lambda: [trees], "deprels"), workers=workers)


def learn_relations(
    sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence, treebank: pa.Table | None, workers: int
) -> tuple[Labeller, Floats | None]:
    """Return the labeller, and a flattened log prior [target tags, relations], which is None if there is a treebank."""
    labels = _suitable_training_labels(sources, heads, correspondence)
    labeller = learn_labeller(sources[0].pairs, heads, labels, treebank, workers)
    if treebank is not None:
        return labeller, None
    suitability = _suitability(sources, correspondence, labeller.labels)
    return labeller, np.log(suitability + _UNSUITABLE / 10).astype(np.float32).ravel()


def with_punctuation_labels(labels: pa.Array, words: WordAtoms, heads: Ints) -> pa.Array:
    """Return `labels` [tokens] with `punct` for non-root punctuation, on which the labeller is not trained."""
    return pc.if_else(words.punctuation & (heads > 0), _PUNCTUATION_RELATION, labels)


class RelationScores(NamedTuple):
    names: list[str]
    scores: Floats  # [tokens, names]


def relation_scores(
    sources: list[LinkedView], heads: Ints, model: AttachmentModel, opinions: list[Opinion]
) -> RelationScores:
    """Return the log scores that the labeller and the opinions give to each token's relations, given `heads`."""
    pairs = sources[0].pairs
    words = encode_words(pairs["tokens"], pairs["tags"])
    labels = model.labeller.labels
    names = list(dict.fromkeys([*labels, UNKNOWN_RELATION, ROOT_RELATION, _PUNCTUATION_RELATION]))
    scores = np.full((len(heads), len(names)), UNSEEN_LABEL, np.float32)
    scores[:, : len(labels)] = label_scores(words, heads, model.labeller)
    if model.relation_prior is not None:
        scores[:, : len(labels)] += _PRIOR_POWER * model.relation_prior.reshape(-1, len(labels))[sources[0].target.tags]
    for opinion in opinions:
        opinion.relations(heads, names, scores)
    scores[:, names.index(UNKNOWN_RELATION)] += 1  # It is the last resort.
    return RelationScores(names, scores)


def label_tree(pairs: pa.Table, heads: Ints, relations: RelationScores, model: AttachmentModel) -> pa.Array:
    """Return a relation for each token, given `heads` [tokens], under the constraints of Universal Dependencies."""
    names = relations.names
    scores = relations.scores.copy()
    scores[:, names.index(_PUNCTUATION_RELATION)] = np.where(is_punctuation(arrays.items(pairs["tokens"])), 100, -100)
    scores[:, names.index(ROOT_RELATION)] = np.where(heads == 0, 10 * STRICT, -10 * STRICT)
    penalty = LENIENT if model.knows_treebank else STRICT
    tags = tag_keys(pairs["tokens"], pairs["tags"])
    return constrained_relations(arrays.offsets(pairs["tokens"]), heads, tags, names, scores, penalty)
