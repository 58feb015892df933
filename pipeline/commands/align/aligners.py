"""Choose an aligner, say why, and add it to a job."""

from importlib.util import find_spec
from typing import Any

from treecast.pipeline.cli.messages import say, warn
from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import ALIGNERS, DEFAULT_LAYER, DEFAULT_MODEL, DEFAULT_SAMPLE, AlignerOptions
from treecast.transforms.passes.moves import Passes
from treecast.transforms.prepare.aligning.method import align_neurally, align_statistically, neural_aligner

SMALL_CORPUS = 20_000  # Pairs. Below this the neural aligner is the better, and quick enough.

_PACKAGES = {"eflomal": ("eflomal",), "neural": ("torch", "transformers")}


def installed(aligner: str) -> bool:
    return all(find_spec(package) for package in _PACKAGES[aligner])


def _install_command(aligner: str) -> str:
    return f'pip install ".[{aligner}]" in the checkout, or pip install {" ".join(_PACKAGES[aligner])}'


class Aligning:
    def __init__(self, options: AlignerOptions) -> None:
        asked_for = options.asked_for()
        implied = {asked_for} if asked_for else set()
        self._usable = [name for name in implied or ALIGNERS if installed(name)]
        if not self._usable and implied:
            [name] = implied
            raise InputError(f"The aligner {name} is not installed. Run {_install_command(name)}.")
        if not self._usable:
            raise InputError(
                f"There are no links, and no aligner is installed. Give --links, or install one:\n"
                f"  for up to {SMALL_CORPUS:,} pairs: {_install_command('neural')}\n"
                f"  for more: {_install_command('eflomal')}"
            )
        self._asked = bool(implied)
        self._model = options.aligner_model or DEFAULT_MODEL
        self._sample = options.aligner_sample or DEFAULT_SAMPLE
        self._layer = DEFAULT_LAYER if options.aligner_layer is None else options.aligner_layer
        self._chosen = ""

    def settings(self) -> dict[str, Any]:
        details = {
            "neural": {"model": self._model, "layer": self._layer},
            "eflomal": {"sample": self._sample},
        }
        return {"aligners": {name: details[name] for name in self._usable}}

    def report(self) -> dict[str, Any]:
        return {"aligner": self._chosen}

    def align(self, pairs: Passes, job: Job) -> Passes:
        self._choose(job.bounds[-1])
        cores = job.execution.workers if job.execution.is_local else None
        if self._chosen == "eflomal":
            return align_statistically(pairs, self._sample, cores)
        threads = max(cores // job.shards, 1) if cores else 1
        if job.execution.is_local and not job.work.is_finished("align"):
            neural_aligner(self._model, self._layer, threads)  # Fails now, if at all, and not after reading.
        return align_neurally(pairs, self._model, self._layer, threads)

    def _choose(self, pairs: int) -> None:
        suited = "neural" if pairs <= SMALL_CORPUS else "eflomal"
        self._chosen = suited if suited in self._usable else self._usable[0]
        if self._asked:
            reason = "as asked"
        elif self._chosen == suited:
            reason = f"because {pairs:,} pairs are {'too few for eflomal' if suited == 'neural' else 'enough for it'}"
        else:
            reason = "because it is the only one installed"
        say(f"Aligning with {self._chosen}{f' ({self._model})' * (self._chosen == 'neural')}, {reason}.")
        if not self._asked and self._chosen != suited:
            warn(f"{suited} suits {pairs:,} pairs better. To have it, run {_install_command(suited)}.")
