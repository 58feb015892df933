"""Weighted forests: a score for every arc of the target, from the beliefs of the attachment model."""

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Floats
from treecast.transforms import arrays
from treecast.transforms.attachment.beliefs import Model, Recipe, believe
from treecast.transforms.attachment.sources import view_sources
from treecast.transforms.attachment.trees import attach
from treecast.transforms.dependency.arcs import row_offsets

_FAINTEST = np.float32(1e-3)  # A parser that is sure enough can still overrule the model.
_MARK_BONUS = 4


def guide_scores(views: list[pa.Table], model: Model, strength: float) -> Floats:
    """The logarithms of the marginals for the words, and a bonus for the head that the rules give a mark."""
    words, marginals, _ = believe(view_sources(views, model.habits), model, Recipe())
    rows, token_rows = row_offsets(words.offsets), row_offsets(words.token_offsets)
    scores, owners = np.full(token_rows[-1], np.log(_FAINTEST), np.float32), arrays.owners(rows)
    columns = np.arange(rows[-1]) - rows[owners]
    heads = np.where(
        columns, words.positions()[words.offsets[arrays.owners(words.offsets)][owners] + columns - 1] + 1, 0
    )
    scores[token_rows[words.places][owners] + heads] = np.log(marginals + _FAINTEST)
    scores[(token_rows[:-1] + attach(views[0]["tokens"], words, marginals).heads)[~words.is_word]] += _MARK_BONUS
    return scores * np.float32(strength)
