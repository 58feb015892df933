"""The step that links the words: which aligner, with which settings, and what it leaves in a run."""

from importlib.util import find_spec
from typing import Any

from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import DEFAULT_LAYER, DEFAULT_MODEL, SAMPLES, AlignerOptions
from treecast.transforms.aligning.eflomal import align_statistically
from treecast.transforms.aligning.hmm.model import load_aligners, save_aligners
from treecast.transforms.aligning.hmm.training import (
    TAUGHT_STAGE,
    align_with_hmm,
    last_stage,
    learn_from_links,
    link_unread_pairs,
    train_aligners,
)
from treecast.transforms.encoder.aligner import align_neurally, neural_aligner
from treecast.transforms.encoder.trial import MOST_UNKNOWN
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say, warn
from treecast.transforms.passes.moves import Passes, Titled
from treecast.transforms.reading.corpus import Corpus

_PACKAGES = {"hmm": (), "eflomal": ("eflomal",), "neural": ("torch", "transformers")}
_HOPELESS = 0.5  # The share of words that the model cannot read.
_FILE = "aligner.npz"


def installed(aligner: str) -> bool:
    return all(find_spec(package) for package in _PACKAGES[aligner])


class Aligning:
    def __init__(
        self, options: AlignerOptions, device: str, sources: int = 1, earlier: RunFolder | None = None
    ) -> None:
        """An earlier run's aligner serves again, if it fits these sources and no option asks for another."""
        self.name = name = options.chosen()
        if not installed(name):
            raise InputError(
                f'The aligner {name} is not installed. Run pip install ".[{name}]" in the checkout, '
                f"or pip install {' '.join(_PACKAGES[name])}."
            )
        self._device = device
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
            self._models = self._stored or train_aligners(pairs, self._sample)
            self._last_stage = last_stage(job.bounds[-1], self._sample)
            return align_with_hmm(pairs, self._models)
        cores = job.execution.workers if job.execution.is_local else None
        if self.name == "eflomal":
            return align_statistically(pairs, self._sample, cores)
        threads = max(cores // job.shards, 1) if cores else 1
        return align_neurally(pairs, self._model, self._layer, threads, self._device)

    def align_again(self, pairs: Passes) -> Passes:
        """The hmm learns from the pairs that an encoder read, and links the others anew."""
        if self._stored:
            return pairs
        self._last_stage = TAUGHT_STAGE
        return pairs.rewrite(
            Titled("align again", "link the other pairs again"),
            link_unread_pairs,
            models=learn_from_links(pairs, self._models, self._sample),
        )

    def check_script(self, corpus: Corpus) -> None:
        """The neural aligner links words that its model cannot read at random."""
        if self.name != "neural":
            return
        encoder = neural_aligner(self._model, self._layer, self._device).encoder
        for role, tokens in corpus.samples.items():
            share = encoder.coverage(tokens.to_pylist()).unknown_share
            problem = (
                f"{corpus.origins[role].name}: {self._model} cannot read {share:.0%} of its words. Use --aligner hmm."
            )
            if share > _HOPELESS:
                raise InputError(problem)
            if share > MOST_UNKNOWN:
                warn(problem)

    def save(self, job: Job, run: RunFolder) -> dict[str, Any]:
        if self.name == "hmm":
            save_aligners(self._stored or job.result(self._last_stage), run.file(GRAMMAR, _FILE))
        return self.report()
