"""The step that links the words: which aligner, with which settings, and what it leaves in a run."""

from importlib.util import find_spec
from typing import Any

from treecast.pipeline.cli.messages import say
from treecast.pipeline.folders.run import GRAMMAR, RunFolder
from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import DEFAULT_LAYER, DEFAULT_MODEL, SAMPLES, AlignerOptions
from treecast.transforms.io import storage
from treecast.transforms.passes.moves import Passes
from treecast.transforms.prepare.aligning.hmm.stored import load_aligners, save_aligners
from treecast.transforms.prepare.aligning.hmm.training import align_with_hmm, last_stage, train_aligners
from treecast.transforms.prepare.aligning.method import align_neurally, align_statistically, neural_aligner

_PACKAGES = {"hmm": (), "eflomal": ("eflomal",), "neural": ("torch", "transformers")}
_FILE = "aligner.npz"


def installed(aligner: str) -> bool:
    return all(find_spec(package) for package in _PACKAGES[aligner])


class Aligning:
    def __init__(self, options: AlignerOptions, sources: int = 1, earlier: RunFolder | None = None) -> None:
        """An earlier run's aligner serves again, if it fits these sources and no option asks for another."""
        self.name = name = options.chosen()
        if not installed(name):
            raise InputError(
                f'The aligner {name} is not installed. Run pip install ".[{name}]" in the checkout, '
                f"or pip install {' '.join(_PACKAGES[name])}."
            )
        self._model = options.aligner_model or DEFAULT_MODEL
        self._layer = DEFAULT_LAYER if options.aligner_layer is None else options.aligner_layer
        self._sample = options.aligner_sample or SAMPLES.get(name, 0)
        self._stored = None
        if earlier and not options.stated() and storage.exists(earlier.file(GRAMMAR, _FILE)):
            stored = load_aligners(earlier.file(GRAMMAR, _FILE))
            self._stored = stored if len(stored) == sources else None

    def settings(self) -> dict[str, Any]:
        details = {"model": self._model, "layer": self._layer} if self.name == "neural" else {"sample": self._sample}
        return {"aligners": {self.name: {"stored": True} if self._stored else details}}

    def report(self) -> dict[str, Any]:
        return {"aligner": self.name}

    def align(self, pairs: Passes, job: Job) -> Passes:
        detail = f" ({self._model})" if self.name == "neural" else ", as --grammar learned it" * bool(self._stored)
        say(f"Aligning with {self.name}{detail}.")
        if self.name == "hmm":
            return align_with_hmm(pairs, self._stored or train_aligners(pairs, self._sample))
        cores = job.execution.workers if job.execution.is_local else None
        if self.name == "eflomal":
            return align_statistically(pairs, self._sample, cores)
        threads = max(cores // job.shards, 1) if cores else 1
        if job.execution.is_local and not job.work.is_finished("align"):
            neural_aligner(self._model, self._layer, threads)  # Fails now, if at all, and not after reading.
        return align_neurally(pairs, self._model, self._layer, threads)

    def save(self, job: Job, run: RunFolder) -> dict[str, Any]:
        if self.name == "hmm":
            save_aligners(
                self._stored or job.result(last_stage(job.bounds[-1], self._sample)), run.file(GRAMMAR, _FILE)
            )
        return self.report()
