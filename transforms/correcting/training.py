"""The loss that the corrector is trained by: the log likelihood of the gold tree, its tags and its relations."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Ints, Longs
from treecast.schemas.formats.labels import RELATIONS, UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import nearest_projective, row_offsets
from treecast.transforms.batches.words import Words
from treecast.transforms.correcting.features import Features
from treecast.transforms.correcting.link_features import relation_numbers
from treecast.transforms.correcting.network import Reading
from treecast.transforms.network.layers import Layers
from treecast.transforms.network.training import class_gradient
from treecast.transforms.projection.attachment.marginals import arc_marginals

# These say that an annotator could not decide, or mark a sign that is no word, so they teach nothing.
_VAGUE_TAGS = [UPOS.index(tag) for tag in ("X", "PUNCT")]
_VAGUE_RELATIONS = [RELATIONS.index(relation) for relation in ("dep", "punct")]


class Answers(NamedTuple):
    """Each has an item for each word, and -1 where the answer is unknown."""

    heads: Ints
    projective_heads: Ints
    tags: Longs
    relations: Longs

    @staticmethod
    def of(gold: pa.Table, words: Words) -> "Answers":
        heads = words.heads_among(arrays.numbers(arrays.items(gold["heads"]), np.int32))
        tags = arrays.places_among(arrays.items(gold["tags"]), UPOS)[words.places]
        relations = relation_numbers(arrays.items(gold["deprels"]))[words.places]
        tags[np.isin(tags, _VAGUE_TAGS)] = -1
        relations[np.isin(relations, _VAGUE_RELATIONS) | (heads < 0)] = -1
        return Answers(heads, nearest_projective(words.offsets, heads), tags, relations)


def add_loss(layers: Layers, batch: tuple[Features, Answers]) -> None:
    """Run the network on the batch, and give its outputs the gradient of the mean loss of a word."""
    features, answers = batch
    reading = Reading(layers, features)
    share = np.float32(1 / len(answers.heads))
    by_arcs = arc_marginals(features.offsets, reading.arc_scores())
    by_arcs[row_offsets(features.offsets)[:-1] + answers.projective_heads] -= 1
    reading.arc_changes.add_gradient(share * by_arcs)
    reading.tags.add_gradient(share * class_gradient(reading.tags.values, answers.tags, len(UPOS)))
    relations = reading.relations(np.maximum(answers.heads, 0))
    relations.add_gradient(share * class_gradient(relations.values, answers.relations, len(RELATIONS)))
