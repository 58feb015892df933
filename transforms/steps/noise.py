"""The step that marks the noise. `run_steps` then keeps the marked pairs from all that later steps learn."""

from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import TRUST
from treecast.schemas.tables.treebank import NOISE
from treecast.transforms.folders.analysis import StoredAnalysis
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.noise.repeats import repeat_keys
from treecast.transforms.noise.sieve import DistinctSample, Sieve, learn_sieve, load_sieve, mark_noise, save_sieve
from treecast.transforms.passes.enough import Enough
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.steps.base import Fetch, Flow, Request, Step

_FILE = "sieve.npz"


class MarkingNoise(Step):
    cost = 5.0
    working_columns = pa.schema([NOISE, TRUST])

    def __init__(self, rejects: bool = False, stored: Sieve | None = None, marks: StoredAnalysis | None = None) -> None:
        self._rejects = rejects
        self._sieve: Result = stored
        self._marks = None if rejects else marks  # An analysis has no rows for rejects.

    def settings(self) -> dict[str, Any]:
        return {"clean": self._rejects}

    def apply(self, flow: Flow) -> Flow:
        name = Titled("noise", "mark the noise")
        if self._marks:
            pairs = flow.pairs.rewrite(name, self._marks.with_noise)
        else:
            learning = Titled("sieve", "learn what sound pairs are like, on a sample")
            self._sieve = self._sieve or Enough(flow.pairs).summarise(learning, DistinctSample.of, learn_sieve)
            inputs = {"sieve": self._sieve, "rejects": self._rejects}
            pairs = flow.pairs.rewrite_with_repeats(name, repeat_keys, mark_noise, **inputs)
        # Samples are drawn by this number, and would come out too small if it counted the noise.
        pairs.size = pairs.summarise(Titled("sound", "count the sound pairs"), len)
        return flow._replace(pairs=pairs)

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        if sieve := fetch(self._sieve):
            save_sieve(sieve, run.file(GRAMMAR, _FILE))
        return {}


def choose_marking_noise(request: Request) -> MarkingNoise | None:
    if request.settings.preset is None:
        run = request.earlier or request.reused
        marks = request.reused.analysis if request.reused else None
        return MarkingNoise(request.settings.clean, run.load(_FILE, load_sieve) if run else None, marks)
    if request.settings.clean:
        raise InputError("The methods as published mark no noise. Leave out --clean or --preset.")
    return None
