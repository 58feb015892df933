"""Merge the summaries of a stage. A large one travels as a file, since a runner would copy it several times over."""

import uuid
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from treecast.transforms.folders.work import Work
from treecast.transforms.passes.beam_passes import Merge
from treecast.transforms.passes.checkpoints import load_result, save_result

LARGEST_ELEMENT = 1 << 22  # Bytes.


class Spilled(NamedTuple):
    path: str


class SpillingMerge(Merge):
    def __init__(self, work: Work) -> None:
        super().__init__()
        self._work = work

    def add_input(self, accumulator: Any, summary: Any) -> Any:
        return super().add_input(_loaded(accumulator), _loaded(summary))

    def compact(self, accumulator: Any) -> Any:
        """Replace a large accumulator by the path of a file that holds it. Beam calls this before sending it on."""
        if _array_bytes(accumulator) <= LARGEST_ELEMENT:
            return accumulator
        spilled = Spilled(self._work.path("summaries", f"{uuid.uuid4().hex}.npz"))
        save_result(spilled.path, accumulator)
        return spilled

    def extract_output(self, accumulator: Any) -> Any:
        return _loaded(accumulator)


def _loaded(summary: Any) -> Any:
    return load_result(summary.path) if isinstance(summary, Spilled) else summary


def _array_bytes(summary: Any) -> int:
    if isinstance(summary, np.ndarray | pa.Table):
        return int(summary.nbytes)
    return sum(map(_array_bytes, summary)) if isinstance(summary, tuple) else 0
