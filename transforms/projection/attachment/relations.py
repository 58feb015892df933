"""The relations of a projected tree: what the links carry, what a labeller learned, and what fits each tag."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.projection_scores import LinkedWords
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.parsers.dependency.arc_model import atom, encode_words
from treecast.transforms.parsers.dependency.constraints import LENIENT, STRICT, constrained_relations
from treecast.transforms.parsers.dependency.labelling import (
    ROOT_RELATION,
    UNKNOWN_RELATION,
    UNSEEN_LABEL,
    Labeller,
    label_scores,
)
from treecast.transforms.parsers.dependency.training import train_labeller
from treecast.transforms.parsers.learning.examples import count_examples
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.sources import LinkedView
from treecast.transforms.projection.attachment.tag_correspondence import TagCorrespondence
from treecast.transforms.projection.shared.relations import (
    LinkEnds,
    UsualRelations,
    carry_relations,
    copies_arc,
    source_relations,
)

UNTRAINED = Labeller([UNKNOWN_RELATION], 1, np.zeros(3, np.float32), np.zeros(1, np.bool_), np.zeros(1, np.bool_))
_RARELY_LINKED = 0.5  # The share of a tag's words, below which projected labels are too few to speak for it.
_UNLIKE = 0.1  # A word takes no label from a counterpart whose tag is less like its own.
_PUNCTUATION_RELATION = "punct"
_CARRIED_BONUS = 3.0  # In nats, for the relation of a counterpart whose arc the word copies.
_LINKED_BONUS = 1.0  # For that of any other counterpart.
_PRIOR_POWER = 0.5
_UNSUITABLE = 0.007  # For a relation of a tag, against its commonest one.
_TYPICAL = 0.15  # Likewise. A rarer one is not borrowed, since it is likely to be an idiom of the source.
_GOLD_WORDS = 0.3  # A small treebank is repeated to this share of the projected words,
_MOST_REPEATS = 10  # but no more often.


def _carried_labels(source: LinkedView, heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """Over the hard links between words of like tags. Of two counterparts, the later gives the label."""
    links, sources, targets = source.linking
    hard = np.flatnonzero(links.weights > HARD_WEIGHT)[::-1]
    ends = LinkEnds(sources[hard], targets[hard])
    likeness = correspondence.likeness[source.target.tags[ends.targets], source.side.tags[ends.sources]]
    return carry_relations(source.pairs, heads, ends, likeness >= _UNLIKE)


def plain_training_labels(sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """The carried ones and, for a tag that is rarely linked, those that are usual between like tags in the source."""
    carried = [_carried_labels(source, heads, correspondence) for source in sources]
    usual = _usual_labels(sources[0], heads, correspondence.likeness.argmax(axis=1).astype(np.int32))
    return pc.coalesce(*carried, pc.if_else(_has_rarely_linked_tag(sources[0].target), usual, None))


def _suitable_training_labels(sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """The same, but a carried label that does not suit its word's tag gives way to the usual one."""
    target = sources[0].target
    carried = pc.coalesce(*(_carried_labels(source, heads, correspondence) for source in sources))
    usual = _usual_labels(sources[0], heads, correspondence.namesakes())
    names = pc.unique(pa.concat_arrays([carried, usual])).drop_null().to_pylist()
    suitability = np.pad(_suitability(sources, correspondence, names), ((0, 0), (0, 1)), constant_values=1)
    misfits = suitability[target.tags, _numbers(carried, names)] < _UNSUITABLE
    borrows = misfits | _has_rarely_linked_tag(target) & arrays.flags(pc.is_null(carried))
    usual = pc.if_else(suitability[target.tags, _numbers(usual, names)] < _TYPICAL, None, usual)
    return pc.if_else(borrows, usual, carried)


def _has_rarely_linked_tag(target: LinkedWords) -> Flags:
    linked_share = np.bincount(target.tags, target.linked) / np.maximum(np.bincount(target.tags), 1)
    return np.asarray(linked_share[target.tags] < _RARELY_LINKED)


def _suitability(sources: list[LinkedView], correspondence: TagCorrespondence, names: list[str]) -> Doubles:
    """[target tags, names]: how common each relation is for the tag in the source, with 1 for the commonest."""
    counts = np.zeros((correspondence.likeness.shape[1], len(names) + 1))
    for source in sources:
        np.add.at(counts, (source.side.tags, _numbers(source_relations(source.pairs), names)), 1)
    of_targets = counts[correspondence.namesakes(), :-1]
    return np.asarray((of_targets + 0.1) / (of_targets.max(axis=1, keepdims=True, initial=0) + 0.1))


def _usual_labels(source: LinkedView, heads: Ints, source_tags: Ints) -> pa.Array:
    """`source_tags` has the one that stands for each target tag."""
    relations = source_relations(source.pairs)
    size = max(source.side.tags.max(initial=0), source_tags.max()) + 2
    known = arrays.flags(pc.is_valid(relations)) & ~is_punctuation(arrays.items(source.pairs["source_tokens"]))
    usual = UsualRelations.among(_tag_pairs(source.side, source.heads, size)[known], relations.filter(known))
    with_source_tags = source.target._replace(tags=source_tags[source.target.tags])
    return usual.of(_tag_pairs(with_source_tags, heads, size))


def _tag_pairs(side: LinkedWords, heads: Ints, size: int) -> Longs:
    """For each word, one number for its tag and its head's."""
    return np.asarray(side.tags * size + np.append(side.tags + 1, 0)[head_places(side.offsets, heads)], np.int64)


def learn_labeller(
    pairs: pa.Table, heads: Ints, labels: pa.Array, treebank: pa.Table | None = None, workers: int = 1
) -> Labeller:
    """A word whose label is null teaches nothing, and neither does punctuation."""
    bounds = arrays.offsets(pairs["tokens"])
    labels = pc.if_else(is_punctuation(arrays.items(pairs["tokens"])), None, labels)
    labels = pc.if_else(heads == 0, ROOT_RELATION, labels)
    arcs = {"heads": arrays.lists(bounds, heads), "deprels": arrays.lists(bounds, labels)}
    trees = pa.table({"tokens": pairs["tokens"], "tags": pairs["tags"], **arcs})
    if treebank is not None:
        repeats = np.clip(round(_GOLD_WORDS * len(heads) / arrays.lengths(treebank["tokens"]).sum()), 1, _MOST_REPEATS)
        trees = pa.concat_tables([trees, *[treebank.select(trees.column_names).cast(trees.schema)] * repeats])
    return train_labeller(lambda: [trees], count_examples(lambda: [trees], "deprels"), workers=workers)


def learn_relations(
    sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence, treebank: pa.Table | None, workers: int
) -> tuple[Labeller, Floats | None]:
    """Also [target tags * labels]: how well each label suits a tag in the source, unless a treebank knows better."""
    labels = _suitable_training_labels(sources, heads, correspondence)
    labeller = learn_labeller(sources[0].pairs, heads, labels, treebank, workers)
    if treebank is not None:
        return labeller, None
    suitability = _suitability(sources, correspondence, labeller.labels)
    return labeller, np.log(suitability + _UNSUITABLE / 10).astype(np.float32).ravel()


def _numbers(relations: pa.Array, names: list[str]) -> Longs:
    return arrays.numbers(pc.fill_null(pc.index_in(relations, pa.array(names, pa.string())), -1))


def with_punctuation_labels(labels: pa.Array, words: WordAtoms, heads: Ints) -> pa.Array:
    """What the labeller of `learn_labeller` leaves to a rule."""
    return pc.if_else(words.punctuation & (heads > 0), _PUNCTUATION_RELATION, labels)


def label_tree(sources: list[LinkedView], heads: Ints, model: AttachmentModel) -> pa.Array:
    pairs = sources[0].pairs
    words = encode_words(pairs["tokens"], pairs["tags"])
    labels = model.labeller.labels
    names = list(dict.fromkeys([*labels, UNKNOWN_RELATION, ROOT_RELATION, _PUNCTUATION_RELATION]))
    scores = np.full((len(heads), len(names)), UNSEEN_LABEL, np.float32)
    scores[:, : len(labels)] = label_scores(words, heads, model.labeller)
    if model.relation_prior is not None:
        scores[:, : len(labels)] += _PRIOR_POWER * model.relation_prior.reshape(-1, len(labels))[sources[0].target.tags]
    for source in sources:
        _add_link_bonuses(source, heads, model, names, scores)
    scores[:, names.index(UNKNOWN_RELATION)] += 1  # It is the last resort.
    scores[:, names.index(_PUNCTUATION_RELATION)] = np.where(words.punctuation, 100, -100)
    scores[:, names.index(ROOT_RELATION)] = np.where(heads == 0, 10 * STRICT, -10 * STRICT)
    penalty = LENIENT if model.knows_treebank else STRICT
    return constrained_relations(words.offsets, heads, atom(words, "t"), names, scores, penalty)


def _add_link_bonuses(
    source: LinkedView, heads: Ints, model: AttachmentModel, names: list[str], scores: Floats
) -> None:
    links, sources, targets = source.linking
    numbers = _numbers(source_relations(source.pairs), names)[sources]
    bonuses = np.where(copies_arc(source.pairs, heads, LinkEnds(sources, targets)), _CARRIED_BONUS, _LINKED_BONUS)
    likeness = model.correspondence.likeness[source.target.tags[targets], source.side.tags[sources]]
    weights = links.weights * np.minimum(likeness / _UNLIKE, 1) * source.shares[arrays.owners(links.offsets)]
    np.add.at(scores, (targets, numbers), bonuses * weights * (numbers >= 0))
