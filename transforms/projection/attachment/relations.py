"""Choose the relations of a projected tree from the labeller's scores, a prior for each tag, and the evidence."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints
from treecast.kernels.dependency.features import WordAtoms
from treecast.transforms.evidence import Opinion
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
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView

_PUNCTUATION_RELATION = "punct"
_PRIOR_POWER = 0.5


def with_punctuation_labels(labels: pa.Array, words: WordAtoms, heads: Ints) -> pa.Array:
    """Return `labels` [tokens] with `punct` for non-root punctuation, on which the labeller is not trained."""
    return pc.if_else(words.punctuation & (heads > 0), _PUNCTUATION_RELATION, labels)


def label_tree(sources: list[LinkedView], heads: Ints, model: AttachmentModel, opinions: list[Opinion]) -> pa.Array:
    """Return a relation for each token, given `heads` [tokens], under the constraints of Universal Dependencies."""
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
    scores[:, names.index(_PUNCTUATION_RELATION)] = np.where(words.punctuation, 100, -100)
    scores[:, names.index(ROOT_RELATION)] = np.where(heads == 0, 10 * STRICT, -10 * STRICT)
    penalty = LENIENT if model.knows_treebank else STRICT
    return constrained_relations(words.offsets, heads, atom(words, "t"), names, scores, penalty)
