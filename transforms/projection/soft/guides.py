"""Weighted forests: a score for every arc of the target, from the marginals of the attachment model."""

import numpy as np

from treecast.kernels.base.jit import Floats
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.projection.attachment.marginals import AttachmentModel, Hyperparameters, infer_marginals
from treecast.transforms.projection.attachment.sources import linked_views
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.shared.sources import SourceViews

_FAINTEST = np.float32(1e-3)  # A parser that is sure enough can still overrule the model.
_PUNCTUATION_BONUS = 4


def guide_scores(views: SourceViews, model: AttachmentModel, strength: float) -> Floats:
    """The logarithms of the marginals for the words, and a bonus for the head that the rules give to punctuation."""
    words, marginals, *_ = infer_marginals(linked_views(views, model.correspondence), model, Hyperparameters())
    rows = row_offsets(words.offsets)
    token_rows = row_offsets(words.token_offsets)
    scores = np.full(token_rows[-1], np.log(_FAINTEST), np.float32)
    owners = arrays.owners(rows)
    columns = np.arange(rows[-1]) - rows[owners]
    heads = np.where(
        columns, words.positions()[words.offsets[arrays.owners(words.offsets)][owners] + columns - 1] + 1, 0
    )
    scores[token_rows[words.places][owners] + heads] = np.log(marginals + _FAINTEST)
    scores[(token_rows[:-1] + decode_heads(views.pairs["tokens"], words, marginals).heads)[~words.is_word]] += (
        _PUNCTUATION_BONUS
    )
    return scores * np.float32(strength)
