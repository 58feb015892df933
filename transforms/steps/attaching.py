"""The two steps that give the default method its dependencies: one prepares the corrector, and one decodes."""

import hashlib
from functools import partial
from typing import Any

from treecast.schemas.settings.encoding import AUTO, NONE
from treecast.transforms.correcting.corrector import (
    CENSUS_STAGE,
    Trial,
    bundled_network,
    learn_corrector,
    load_corrector,
    load_untuned_corrector,
    save_corrector,
)
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.methods.rca.attaching import ATTACHED
from treecast.transforms.methods.rca.method import attach
from treecast.transforms.methods.rca.tuning import tune_corrector
from treecast.transforms.passes.moves import Result
from treecast.transforms.steps.base import Fetch, Flow, Request, Step
from treecast.transforms.steps.glossing import Glossing
from treecast.transforms.steps.label_check import corrector_obstacle
from treecast.transforms.steps.rca import CORRECTOR_FILE, AttachmentTraining, DefaultMethod
from treecast.transforms.steps.reusing import settled_run


class Correcting(Step):
    """Gathers the statistics that the corrector reads, unless an earlier run has them, or says why it stands aside."""

    def __init__(self, request: Request, training: AttachmentTraining) -> None:
        self._training = training
        self._obstacle = corrector_obstacle(request, training.method)
        self._stored = (
            request.earlier.load(CORRECTOR_FILE, load_corrector) if request.earlier and not self._obstacle else None
        )
        self._treebank = training.method.kept_treebank
        self._is_glossed = bool(request.step(Glossing))
        if run := settled_run(request):
            self._stored = run.load(CORRECTOR_FILE, partial(load_untuned_corrector, glossed=self._is_glossed))
        self.corrector: Result = None
        self.cost = 0.0 if self._obstacle else 10.0 if self._treebank else 5.0
        self.kernels = () if self._obstacle else ("corrector",)

    def settings(self) -> dict[str, Any]:
        if self._obstacle or self._stored:
            return {"corrector": NONE if self._obstacle else AUTO}
        digest = hashlib.sha256(bundled_network(self._is_glossed).read_bytes()).hexdigest()
        return {"corrector": AUTO, "corrector_sha256": digest}

    def apply(self, flow: Flow) -> Flow:
        if self._obstacle:
            return flow
        settings = self._training.method_settings
        model = self._training.model
        self.corrector = learn_corrector(flow.pairs, model, settings.head_rules, self._stored, glossed=self._is_glossed)
        if self._treebank:
            self.corrector = tune_corrector(
                flow.pairs, self.corrector, model, flow.kinds(), self._treebank.given, settings
            )
        return flow

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        if obstacle := self._obstacle or fetch(CENSUS_STAGE).obstacle():
            return {"corrector": {"used": False, "decision": f"stood aside, since {obstacle}"}}
        corrector = fetch(self.corrector)
        save_corrector(corrector, run.file(GRAMMAR, CORRECTOR_FILE))
        entries = {"corrector": {"used": True, "decision": "used", "margin": corrector.network.margin}}
        if self._treebank:
            entries["tuning"] = _tuning_entry(Trial(*corrector.tuning.trial.tolist()), len(self._treebank.given))
        return entries


class Attaching(Step):
    """Gives each word its head and its relation, and weighs the spans that agree with them."""

    cost = 35.0
    kernels = ("chart",)
    working_columns = ATTACHED

    def __init__(self, training: AttachmentTraining, correcting: Correcting) -> None:
        self._training = training
        self._correcting = correcting

    def apply(self, flow: Flow) -> Flow:
        training = self._training
        corrector = self._correcting.corrector
        return flow._replace(
            pairs=attach(flow.pairs, training.model, training.method_settings, flow.kinds(), corrector)
        )


def choose_attachment_training(request: Request) -> AttachmentTraining | None:
    if not isinstance(request.method, DefaultMethod):
        return None
    if run := request.earlier or settled_run(request):
        request.method.training.take_from(run)
    return request.method.training


def choose_correcting(request: Request) -> Correcting | None:
    training = request.step(AttachmentTraining)
    return Correcting(request, training) if training else None


def choose_attaching(request: Request) -> Attaching | None:
    training = request.step(AttachmentTraining)
    correcting = request.step(Correcting)
    return Attaching(training, correcting) if training and correcting else None


def _tuning_entry(trial: Trial, trees: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"trees": trees, "in_bitext": trial.in_bitext}
    if trial.words:
        las = round(100 * trial.labelled / trial.named, 1) if trial.named else None
        scores = {"uas": round(100 * trial.attached / trial.words, 1), "las": las}
        entry["held_out"] = {"trees": trial.trees, "words": trial.words} | scores
    return entry
