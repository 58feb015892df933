"""The relations of a projected tree: what the links carry, what a labeller learned, and what fits each tag."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints
from treecast.kernels.dependency.features import WordAtoms
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.dependency.arc_model import atom, encode_words
from treecast.transforms.parsers.dependency.labelling import (
    LENIENT,
    ROOT_RELATION,
    STRICT,
    UNKNOWN_RELATION,
    UNSEEN_LABEL,
    constrained_relations,
    label_scores,
)
from treecast.transforms.projection.attachment.labeller_training import UNLIKE
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView
from treecast.transforms.projection.common.relations import LinkEnds, copies_arc, source_relations

_PUNCTUATION_RELATION = "punct"
_CARRIED_BONUS = 3.0  # In nats, for the relation of a counterpart whose arc the word copies.
_LINKED_BONUS = 1.0  # For that of any other counterpart.
_PRIOR_POWER = 0.5


def with_punctuation_labels(labels: pa.Array, words: WordAtoms, heads: Ints) -> pa.Array:
    """What the labeller of `learn_labeller` leaves to a rule."""
    return pc.if_else(words.punctuation & (heads > 0), _PUNCTUATION_RELATION, labels)


def label_tree(
    sources: list[LinkedView],
    heads: Ints,
    model: AttachmentModel,
    opinion: Callable[[Ints, list[str]], Floats] | None = None,
) -> pa.Array:
    """An opinion gives further scores, for these heads and some names of relations."""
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
    if opinion:
        scores += opinion(heads, names)
    scores[:, names.index(UNKNOWN_RELATION)] += 1  # It is the last resort.
    scores[:, names.index(_PUNCTUATION_RELATION)] = np.where(words.punctuation, 100, -100)
    scores[:, names.index(ROOT_RELATION)] = np.where(heads == 0, 10 * STRICT, -10 * STRICT)
    penalty = LENIENT if model.knows_treebank else STRICT
    return constrained_relations(words.offsets, heads, atom(words, "t"), names, scores, penalty)


def _add_link_bonuses(
    source: LinkedView, heads: Ints, model: AttachmentModel, names: list[str], scores: Floats
) -> None:
    links, sources, targets = source.linking
    numbers = arrays.places_among(source_relations(source.pairs), names)[sources]
    bonuses = np.where(copies_arc(source.pairs, heads, LinkEnds(sources, targets)), _CARRIED_BONUS, _LINKED_BONUS)
    likeness = model.correspondence.likeness[source.target.tags[targets], source.side.tags[sources]]
    weights = links.weights * np.minimum(likeness / UNLIKE, 1) * source.shares[arrays.owners(links.offsets)]
    np.add.at(scores, (targets, numbers), bonuses * weights * (numbers >= 0))
