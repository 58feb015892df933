"""Save and load the attachment model as one file of plain arrays, so that loading it runs no code."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.kernels.dependency.features import MARGIN
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.parsers.dependency.arc_model import encode_words
from treecast.transforms.parsers.dependency.labelling import Labeller, label_scores
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.tag_correspondence import TagCorrespondence
from treecast.transforms.projection.attachment.word_order import WordOrder

FORMAT = StoredFormat("attachment model", 2)


class _Stored(NamedTuple):
    """The model's fields under their names on disk. Version 1 has only the fields without a default."""

    habits: TagCorrespondence  # Its `likeness` is flattened.
    weights: Floats
    labeller: Labeller
    order: WordOrder | None = None
    usual_linking: float = 1.0
    knows_treebank: bool = False
    relation_prior: Floats | None = None


def save_attachment_model(model: AttachmentModel, path: str) -> None:
    """Write the model to `path`, except for its direction counts, which are stored with the grammar."""
    correspondence, _, *others = model
    flattened = correspondence._replace(likeness=correspondence.likeness.ravel())
    save_fields(path, FORMAT, _Stored._make([flattened, *others]))


def load_attachment_model(path: str, direction_counts: pa.Table) -> AttachmentModel:
    """Return the model stored at `path`, completed with the grammar's direction counts."""
    return load_fields(path, FORMAT, _Stored, partial(_checked, direction_counts))


def _checked(direction_counts: pa.Table, stored: _Stored) -> AttachmentModel:
    order = stored.order or WordOrder.unknown()  # Version 1 has none, and so gets no prior from the word order.
    correspondence = stored.habits
    likeness = correspondence.likeness.reshape(len(correspondence.target_tags) + 1, len(correspondence.source_tags) + 1)
    slots = len(stored.weights) - MARGIN
    sizes_fit = (
        len(correspondence.leafiness) == len(likeness)
        and slots > 0
        and slots.bit_count() == 1
        and order.is_sound()
        and (stored.relation_prior is None or len(stored.relation_prior) == len(likeness) * len(stored.labeller.labels))
    )
    if not sizes_fit:
        raise ValueError("the sizes do not fit together")
    tokens = pa.array([["a", "b"]])
    label_scores(encode_words(tokens, tokens), np.array([0, 1], np.int32), stored.labeller)
    correspondence = correspondence._replace(likeness=likeness)
    return AttachmentModel(correspondence, direction_counts, stored.weights, stored.labeller, order, *stored[4:])
