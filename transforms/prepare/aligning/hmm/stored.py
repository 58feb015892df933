"""Trained aligners as one file of plain arrays."""

import numpy as np

from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat, pack_arrays, unpacked_arrays
from treecast.transforms.prepare.aligning.hmm.model import HmmModel, untrained_model

FORMAT = StoredFormat("aligner", 1)


def save_aligners(models: list[HmmModel], path: str) -> None:
    """One for each source."""
    blobs = {
        f"{number}.{name}": array for number, model in enumerate(models) for name, array in model._asdict().items()
    }
    storage.write_bytes(path, pack_arrays(blobs, {"version": FORMAT.version, "sources": len(models)}))


def load_aligners(path: str) -> list[HmmModel]:
    damaged = f"{path} is damaged. Restore it, or give --aligner hmm to have it learned again."
    with unpacked_arrays(storage.read_bytes(path), damaged) as (blobs, document):
        FORMAT.check_version(document["version"], path)
        numbers = range(document["sources"])
        return [_checked(HmmModel(*(blobs[f"{number}.{name}"] for name in HmmModel._fields))) for number in numbers]


def _checked(model: HmmModel) -> HmmModel:
    """Kernels trust the sizes."""
    entries = (model.counts.size,)
    for name, usual in untrained_model()._asdict().items():
        array = getattr(model, name)
        if array.dtype != usual.dtype or array.shape != (usual.shape if usual.size else entries):
            raise ValueError(f"the {name} do not fit")
    if not all(np.isfinite(array).all() and (array >= 0).all() for array in model[1:]):
        raise ValueError("a number is out of range")
    return model
