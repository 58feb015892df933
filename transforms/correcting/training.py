"""The loss that the corrector is trained by: the log likelihood of the gold tree, its tags and its relations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.schemas.formats.labels import RELATIONS, UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import nearest_projective, row_offsets
from treecast.transforms.batches.words import Words
from treecast.transforms.correcting.features import Features
from treecast.transforms.correcting.link_features import relation_numbers
from treecast.transforms.correcting.network import Reading
from treecast.transforms.network.layers import Layers
from treecast.transforms.network.training import class_gradient
from treecast.transforms.parsers.dependency.training import known_heads
from treecast.transforms.projection.attachment.marginals import arc_marginals, favouring

# These say that an annotator could not decide, or mark a sign that is no word, so they teach nothing.
_VAGUE_TAGS = [UPOS.index(tag) for tag in ("X", "PUNCT")]
_VAGUE_RELATIONS = [RELATIONS.index(relation) for relation in ("dep", "punct")]
_RULED_OUT = np.float32(-1000)


class Answers(NamedTuple):
    """Each has an item for each word, and -1 where the answer is unknown."""

    heads: Ints
    projective_heads: Ints
    tags: Longs
    relations: Longs
    subtypes: Longs  # The place of the whole relation among those of the user's treebank.

    @staticmethod
    def of(gold: pa.Table, words: Words, own_relations: Sequence[str] = ()) -> "Answers":
        heads = words.heads_among(known_heads(gold))
        tags = arrays.places_among(arrays.items(gold["tags"]), UPOS)[words.places]
        relations = relation_numbers(arrays.items(gold["deprels"]))[words.places]
        tags[np.isin(tags, _VAGUE_TAGS)] = -1
        relations[np.isin(relations, _VAGUE_RELATIONS) | (heads < 0)] = -1
        subtypes = arrays.places_among(arrays.items(gold["deprels"]), own_relations)[words.places]
        is_open = arrays.flags(pc.is_null(arrays.items(gold["heads"])))[words.places]
        projective = np.where(is_open, np.int32(-1), nearest_projective(words.offsets, heads))
        return Answers(heads, projective, tags, relations, np.where(relations < 0, -1, subtypes))


def add_loss(layers: Layers, batch: tuple[Features, Answers], own_relations: Sequence[str] = ()) -> None:
    """Run the network on the batch, and give its outputs the gradient of the mean loss of a word."""
    features, answers = batch
    reading = Reading(layers, features)
    share = np.float32(1 / len(answers.heads))
    reading.arc_changes.add_gradient(share * _by_arcs(features.offsets, reading.arc_scores(), answers.projective_heads))
    reading.tags.add_gradient(share * class_gradient(reading.tags.values, answers.tags, len(UPOS)))
    relations, subtypes = reading.relations(np.maximum(answers.heads, 0))
    relations.add_gradient(share * class_gradient(relations.values, answers.relations, len(RELATIONS)))
    if subtypes and own_relations:
        # A subtype competes only with the others of its relation.
        is_rival = relation_numbers(pa.array(own_relations)) == answers.relations[:, None]
        scores = subtypes.values.copy()
        scores[:, : len(own_relations)] += _RULED_OUT * ~is_rival
        subtypes.add_gradient(share * class_gradient(scores, answers.subtypes, len(own_relations)))


def _by_arcs(offsets: Longs, scores: Floats, heads: Ints) -> Floats:
    """Return the derivative by the arcs' scores. Where heads are unknown, any tree with the known ones is right."""
    gradient = arc_marginals(offsets, scores)
    if (heads < 0).any():
        return gradient - arc_marginals(offsets, favouring(offsets, scores, heads))
    gradient[row_offsets(offsets)[:-1] + heads] -= 1
    return gradient
