"""The attachment model as one file of plain arrays, so that loading it runs no code."""

import io
import json
import zipfile
import zlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import MARGIN
from treecast.kernels.jit import Floats
from treecast.schemas.errors import InputError
from treecast.transforms import storage
from treecast.transforms.attachment.beliefs import Model
from treecast.transforms.attachment.habits import Habits
from treecast.transforms.dependency.attaching import encode_words
from treecast.transforms.dependency.labelling import Labeller, label_arcs
from treecast.transforms.model_fields import from_fields, to_fields

FORMAT_VERSION = 1


class _Stored(NamedTuple):
    habits: Habits  # With its likeness flattened.
    weights: Floats
    labeller: Labeller


def save_model(model: Model, path: str) -> None:
    """All but the leanings."""
    habits, blobs = model.habits._replace(likeness=model.habits.likeness.ravel()), dict[str, Any]()
    document = {"version": FORMAT_VERSION, "parts": to_fields(_Stored(habits, model.weights, model.labeller), blobs)}
    packed = io.BytesIO()
    np.savez_compressed(packed, document=np.frombuffer(json.dumps(document).encode(), np.uint8), **blobs)
    storage.write_bytes(path, packed.getvalue())


def load_model(path: str, leanings: pa.Table) -> Model:
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(storage.read_bytes(path)), allow_pickle=False) as blobs:
            document = json.loads(blobs["document"].tobytes())
            if (version := document["version"]) == FORMAT_VERSION:
                return _checked(from_fields(_Stored, document["parts"], blobs), leanings)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged. Restore it, or remove it to have it learned again.") from None
    raise InputError(f"{path}: its format version is {version}, which this treecast cannot read. Upgrade it.")


def _checked(stored: _Stored, leanings: pa.Table) -> Model:
    """The kernels trust the sizes."""
    habits, weights, labeller = stored
    likeness = habits.likeness.reshape(len(habits.target_tags) + 1, len(habits.source_tags) + 1)
    if len(habits.leafiness) != len(likeness) or len(weights) <= MARGIN or (len(weights) - MARGIN).bit_count() != 1:
        raise ValueError("the sizes do not fit together")
    tokens = pa.array([["a", "b"]])
    label_arcs(encode_words(tokens, tokens), np.array([0, 1], np.int32), labeller)
    return Model(habits._replace(likeness=likeness), leanings, weights, labeller)
