"""The step that marks the noise. `run_steps` then keeps the marked pairs from all that later steps learn."""

from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import TRUST
from treecast.schemas.tables.treebank import NOISE
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.noise.repeats import repeat_keys
from treecast.transforms.noise.sieve import DistinctSample, Sieve, learn_sieve, load_sieve, mark_noise, save_sieve
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.steps.base import Fetch, Flow, Request, Step

_FILE = "sieve.npz"


class MarkingNoise(Step):
    cost = 4.0
    working_columns = pa.schema([NOISE, TRUST])

    def __init__(self, rejects: bool = False, stored: Sieve | None = None) -> None:
        self._rejects = rejects
        self._sieve: Result = stored

    def settings(self) -> dict[str, Any]:
        return {"clean": self._rejects}

    def apply(self, flow: Flow) -> Flow:
        name = Titled("sieve", "learn what sound pairs are like, on a sample")
        self._sieve = self._sieve or flow.pairs.summarise(name, DistinctSample.of, learn_sieve)
        name = Titled("noise", "mark the noise")
        pairs = flow.pairs.rewrite_with_repeats(name, repeat_keys, mark_noise, sieve=self._sieve, rejects=self._rejects)
        # Samples are drawn by this number, and would come out too small if it counted the noise.
        pairs.size = pairs.summarise(Titled("sound", "count the sound pairs"), len)
        return flow._replace(pairs=pairs)

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        if sieve := fetch(self._sieve):
            save_sieve(sieve, run.file(GRAMMAR, _FILE))
        return {}


def choose_marking_noise(request: Request) -> MarkingNoise | None:
    if request.settings.preset is None:
        return MarkingNoise(
            request.settings.clean, request.earlier.load(_FILE, load_sieve) if request.earlier else None
        )
    if request.settings.clean:
        raise InputError("The methods as published mark no noise. Leave out --clean or --preset.")
    return None
