"""The attachment model as one file of plain arrays, so that loading it runs no code."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import MARGIN
from treecast.kernels.base.jit import Floats
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.parsers.dependency.arc_model import encode_words
from treecast.transforms.parsers.dependency.labelling import Labeller, label_arcs
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.tag_correspondence import TagCorrespondence

FORMAT = StoredFormat("attachment model", 1)


class _Stored(NamedTuple):
    """The fields' names are those on disk."""

    habits: TagCorrespondence  # With its likeness flattened.
    weights: Floats
    labeller: Labeller


def save_attachment_model(model: AttachmentModel, path: str) -> None:
    """All but the direction counts, which are a table of the grammar."""
    flattened = model.correspondence._replace(likeness=model.correspondence.likeness.ravel())
    save_fields(path, FORMAT, _Stored(flattened, model.weights, model.labeller))


def load_attachment_model(path: str, direction_counts: pa.Table) -> AttachmentModel:
    return load_fields(path, FORMAT, _Stored, partial(_checked, direction_counts))


def _checked(direction_counts: pa.Table, stored: _Stored) -> AttachmentModel:
    correspondence, weights, labeller = stored
    likeness = correspondence.likeness.reshape(len(correspondence.target_tags) + 1, len(correspondence.source_tags) + 1)
    slots = len(weights) - MARGIN
    if len(correspondence.leafiness) != len(likeness) or slots <= 0 or slots.bit_count() != 1:
        raise ValueError("the sizes do not fit together")
    tokens = pa.array([["a", "b"]])
    label_arcs(encode_words(tokens, tokens), np.array([0, 1], np.int32), labeller)
    return AttachmentModel(correspondence._replace(likeness=likeness), direction_counts, weights, labeller)
