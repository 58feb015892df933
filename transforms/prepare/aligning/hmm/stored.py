"""Trained aligners as one file of plain arrays."""

import numpy as np

from treecast.transforms.io import storage
from treecast.transforms.io.model_fields import from_fields, to_fields
from treecast.transforms.io.versioned import StoredFormat, pack_arrays, unpacked_arrays
from treecast.transforms.prepare.aligning.hmm.model import HmmModel, untrained_model
from treecast.transforms.prepare.aligning.hmm.words import ENDINGS
from treecast.transforms.prepare.tagging.tagger import InducedTagger

FORMAT = StoredFormat("aligner", 1)


_TABLES = [name for name in HmmModel._fields if name != "tagger"]


def save_aligners(models: list[HmmModel], path: str) -> None:
    """One for each source."""
    blobs = {f"{number}.{name}": getattr(model, name) for number, model in enumerate(models) for name in _TABLES}
    taggers = [to_fields(model.tagger, blobs, f"{number}.tagger") for number, model in enumerate(models)]
    storage.write_bytes(path, pack_arrays(blobs, {"version": FORMAT.version, "taggers": taggers}))


def load_aligners(path: str) -> list[HmmModel]:
    damaged = f"{path} is damaged. Restore it, or give --aligner hmm to have it learned again."
    with unpacked_arrays(storage.read_bytes(path), damaged) as (blobs, document):
        FORMAT.check_version(document["version"], path)
        models = []
        for number, fields in enumerate(document["taggers"]):
            tables = (blobs[f"{number}.{name}"] for name in _TABLES)
            models.append(_checked(HmmModel._make([*tables, from_fields(InducedTagger | None, fields, blobs)])))
        return models


def _checked(model: HmmModel) -> HmmModel:
    """Kernels trust the sizes."""
    entries = (model.counts.size,)
    for name in _TABLES:
        array = getattr(model, name)
        usual = getattr(untrained_model(), name)
        if array.dtype != usual.dtype or array.shape != (usual.shape if usual.size else entries):
            raise ValueError(f"the {name} do not fit")
        if name != "keys" and not (np.isfinite(array).all() and (array >= 0).all()):
            raise ValueError("a number is out of range")
    if model.tagger and len(model.tagger.check().tags) >= ENDINGS:
        raise ValueError("there are too many tags")
    return model
