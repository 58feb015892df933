"""The step that links the words, with one of three aligners."""

import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import DEFAULT_LAYER, DEFAULT_MODEL, EXTRA_MODULES, SAMPLES, AlignerOptions
from treecast.transforms.aligning.eflomal import align_statistically
from treecast.transforms.aligning.hmm.model import HmmModel, load_aligners, save_aligners
from treecast.transforms.aligning.hmm.training import LINKS_STAGE, align_with_hmm, link_words, train_aligners
from treecast.transforms.encoder.aligner import align_neurally, neural_aligner
from treecast.transforms.encoder.trial import MOST_UNKNOWN
from treecast.transforms.folders.analysis import StoredAnalysis
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.io.messages import warn
from treecast.transforms.passes.moves import Result
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.steps.base import Fetch, Flow, Request, Step, Workers
from treecast.transforms.steps.earlier_run import EarlierRun, ReusedRun

_HOPELESS = 0.5  # The share of words that the model cannot read.
_FILE = "aligner.npz"


class Aligning(Step):
    """The aligners of an earlier run serve again if they fit these sources, and no option asks for another."""

    cost = 16.0

    def __init__(
        self,
        options: AlignerOptions,
        device: str,
        cluster: Workers | None,
        sources: int = 1,
        earlier: EarlierRun | None = None,
    ) -> None:
        self.name = name = options.chosen()
        if cluster and name != "hmm":
            cluster.require_extra(name, f"--aligner {name}", "give --aligner hmm")
        if cluster and options.aligner_model:
            require_encoder(cluster, options.aligner_model)
        if not all(find_spec(package) for package in EXTRA_MODULES.get(name, ())):
            raise InputError(
                f'The aligner {name} is not installed. Run pip install ".[{name}]" in the checkout, '
                f"or pip install {' '.join(EXTRA_MODULES[name])}."
            )
        self._is_local = cluster is None
        self._device = device
        self._model = options.aligner_model or DEFAULT_MODEL
        self._layer = DEFAULT_LAYER if options.aligner_layer is None else options.aligner_layer
        self.sample = options.aligner_sample or SAMPLES.get(name, 0)
        stored = earlier.load(_FILE, load_aligners) if earlier and not options.stated() else None
        self.models: Result = stored if stored and len(stored) == sources else None  # An HmmModel for each source.
        self.is_stored = self.models is not None
        self.kernels = ("links",) if name == "hmm" else ()
        detail = f" ({self._model})" if name == "neural" else ", as --grammar learned it" * self.is_stored
        self.announcement = f"Aligning with {name}{detail}."
        self._links: StoredAnalysis | None = None

    def reuse(self, run: ReusedRun) -> None:
        """Take the run's links where the words are the same, and link the other pairs with its aligners."""
        if self.name == "hmm" and (models := run.load(_FILE, load_aligners)):
            self.models = models
            self._links = run.analysis
            self.cost = 1.0 if self._links else 5.0
            self.announcement = "Taking the links from the run of --reuse."

    def settings(self) -> dict[str, Any]:
        details = {"model": self._model, "layer": self._layer} if self.name == "neural" else {"sample": self.sample}
        return {"aligners": {self.name: {"stored": True} if self.is_stored else details}}

    def input_checks(self) -> list[Callable[[Corpus], None]]:
        return [partial(_check_script, self._model, self._layer, self._device)] if self.name == "neural" else []

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        if self._links:
            return flow._replace(
                pairs=pairs.rewrite(LINKS_STAGE, _with_stored_links, stored=self._links, models=self.models)
            )
        if self.name == "hmm":
            self.models = self.models or train_aligners(pairs, self.sample)
            return flow._replace(pairs=align_with_hmm(pairs, self.models))
        if self.name == "eflomal":
            return flow._replace(
                pairs=align_statistically(pairs, self.sample, pairs.workers if self._is_local else None)
            )
        return flow._replace(
            pairs=align_neurally(pairs, self._model, self._layer, pairs.threads_per_batch, self._device)
        )

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        if self.name == "hmm":
            save_aligners(fetch(self.models), run.file(GRAMMAR, _FILE))
        return {"aligner": self.name}


def _with_stored_links(pairs: pa.Table, stored: StoredAnalysis, models: list[HmmModel]) -> pa.Table:
    return stored.with_links(pairs, partial(link_words, models=models))


def choose_aligning(request: Request) -> Aligning | None:
    options = AlignerOptions.among(request.settings)
    if not request.form.links:
        step = Aligning(options, request.settings.device, request.cluster, len(request.form.sources), request.earlier)
        if request.reused and request.reused.splits_tokens == request.splits_tokens:
            step.reuse(request.reused)
        return step
    if options.stated():
        raise InputError("The links are given, so there is nothing to align. Leave out the links or --aligner.")
    return None


def require_encoder(cluster: Workers, name: str) -> None:
    """Make sure that the workers can load an encoder. It is a folder, or a name on huggingface.co that they fetch."""
    if os.path.isdir(name):
        cluster.require_folder(name, "Put it in their image, or name an encoder on huggingface.co.")


def _check_script(model: str, layer: int, device: str, corpus: Corpus) -> None:
    """The neural aligner links at random the words that its model cannot read."""
    encoder = neural_aligner(model, layer, device).encoder
    for role, tokens in corpus.samples.items():
        share = encoder.coverage(tokens.to_pylist()).unknown_share
        problem = f"{corpus.origins[role].name}: {model} cannot read {share:.0%} of its words. Use --aligner hmm."
        if share > _HOPELESS:
            raise InputError(problem)
        if share > MOST_UNKNOWN:
            warn(problem)
