"""Relation labels: carried over with the arcs, and learned for the arcs that were not projected."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.projection_scores import LinkedWords
from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.parsers.dependency.arc_model import encode_words
from treecast.transforms.parsers.dependency.labelling import ROOT_RELATION, Labeller, label_arcs
from treecast.transforms.parsers.dependency.training import train_labeller
from treecast.transforms.parsers.learning.examples import count_examples
from treecast.transforms.projection.attachment.sources import LinkedView
from treecast.transforms.projection.attachment.tag_correspondence import TagCorrespondence
from treecast.transforms.projection.shared.relations import LinkEnds, UsualRelations, carry_relations, source_relations

_RARELY_LINKED = 0.5  # The share of a tag's words, below which projected labels are too few to speak for it.
_UNLIKE = 0.1  # A word takes no label from a counterpart whose tag is less like its own.
_PUNCTUATION_RELATION = "punct"


def _carried_labels(source: LinkedView, heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """Over the hard links between words of like tags. Of two counterparts, the later gives the label."""
    links, sources, targets = source.linking
    hard = np.flatnonzero(links.weights > HARD_WEIGHT)[::-1]
    ends = LinkEnds(sources[hard], targets[hard])
    likeness = correspondence.likeness[source.target.tags[ends.targets], source.side.tags[ends.sources]]
    return carry_relations(source.pairs, heads, ends, likeness >= _UNLIKE)


def _training_labels(sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """Those of roots, the carried ones, and the borrowed ones. The rest are null, and so are those of punctuation."""
    carried = [_carried_labels(source, heads, correspondence) for source in sources]
    labels = pc.coalesce(*carried, _borrowed_labels(sources[0], heads, correspondence))
    labels = pc.if_else(is_punctuation(arrays.items(sources[0].pairs["tokens"])), None, labels)
    return pc.if_else(heads == 0, ROOT_RELATION, labels)


def _borrowed_labels(source: LinkedView, heads: Ints, correspondence: TagCorrespondence) -> pa.Array:
    """For the words of a tag that is rarely linked, the label that is usual between like tags in the source."""
    relations = source_relations(source.pairs)
    size = correspondence.likeness.shape[1] + 1
    known = arrays.flags(pc.is_valid(relations)) & ~is_punctuation(arrays.items(source.pairs["source_tokens"]))
    usual = UsualRelations.among(_tag_pairs(source.side, source.heads, size)[known], relations.filter(known))

    target = source.target
    with_source_tags = target._replace(tags=correspondence.like_source(target.tags))
    linked_share = np.bincount(target.tags, target.linked) / np.maximum(np.bincount(target.tags), 1)
    borrowed = usual.of(_tag_pairs(with_source_tags, heads, size))
    return pc.if_else(linked_share[target.tags] < _RARELY_LINKED, borrowed, None)


def _tag_pairs(side: LinkedWords, heads: Ints, size: int) -> Longs:
    """For each word, one number for its tag and its head's."""
    return np.asarray(side.tags * size + np.append(side.tags + 1, 0)[head_places(side.offsets, heads)], np.int64)


def learn_labeller(
    sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence, workers: int = 1
) -> Labeller:
    pairs = sources[0].pairs
    bounds = sources[0].target.offsets
    arcs = {
        "heads": arrays.lists(bounds, heads),
        "deprels": arrays.lists(bounds, _training_labels(sources, heads, correspondence)),
    }
    trees = pa.table({"tokens": pairs["tokens"], "tags": pairs["tags"], **arcs})
    return train_labeller(lambda: [trees], count_examples(lambda: [trees], "deprels"), workers=workers)


def with_punctuation_labels(labels: pa.Array, words: WordAtoms, heads: Ints) -> pa.Array:
    """What the labeller of `learn_labeller` leaves to a rule."""
    return pc.if_else(words.punctuation & (heads > 0), _PUNCTUATION_RELATION, labels)


def label_tree(
    sources: list[LinkedView], heads: Ints, correspondence: TagCorrespondence, labeller: Labeller
) -> pa.Array:
    """The label from the first source that carries one, or else the labeller's."""
    words = encode_words(sources[0].pairs["tokens"], sources[0].pairs["tags"])
    carried = [_carried_labels(source, heads, correspondence) for source in sources]
    return pc.coalesce(*carried, with_punctuation_labels(label_arcs(words, heads, labeller), words, heads))
