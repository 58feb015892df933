"""The two steps that give the default method its dependencies: one prepares the corrector, and one decodes."""

import hashlib
from typing import Any

from treecast import weights
from treecast.schemas.settings.encoding import AUTO, NONE
from treecast.transforms.correcting.corrector import (
    CENSUS_STAGE,
    has_foreign_relations,
    learn_corrector,
    load_corrector,
    save_corrector,
)
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.methods.rca.attaching import ATTACHED
from treecast.transforms.methods.rca.method import attach
from treecast.transforms.passes.moves import Result
from treecast.transforms.steps.base import Fetch, Flow, Request, Step
from treecast.transforms.steps.rca import AttachmentTraining

_FILE = "corrector.npz"


class Correcting(Step):
    """Gathers the statistics that the corrector reads, unless --grammar has them, or says why it stands aside."""

    def __init__(self, request: Request, training: AttachmentTraining) -> None:
        self._training = training
        self._obstacle = _obstacle(request, training)
        self._stored = request.earlier.load(_FILE, load_corrector) if request.earlier and not self._obstacle else None
        self.corrector: Result = None
        self.cost = 0.0 if self._obstacle else 5.0
        self.kernels = () if self._obstacle else ("corrector",)

    def settings(self) -> dict[str, Any]:
        if self._obstacle or self._stored:
            return {"corrector": NONE if self._obstacle else AUTO}
        return {"corrector": AUTO, "corrector_sha256": hashlib.sha256(weights.CORRECTOR.read_bytes()).hexdigest()}

    def apply(self, flow: Flow) -> Flow:
        if not self._obstacle:
            settings = self._training.method_settings
            model = self._training.model
            self.corrector = learn_corrector(flow.pairs, model, settings.head_rules, self._stored, settings.treebank)
        return flow

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        if obstacle := self._obstacle or fetch(CENSUS_STAGE).obstacle():
            return {"corrector": {"used": False, "decision": f"stood aside, since {obstacle}"}}
        corrector = fetch(self.corrector)
        save_corrector(corrector, run.file(GRAMMAR, _FILE))
        return {"corrector": {"used": True, "decision": "used", "margin": corrector.network.margin}}


class Attaching(Step):
    """Gives each word its head and its relation, and weighs the spans that agree with them."""

    cost = 30.0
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


def choose_correcting(request: Request) -> Correcting | None:
    training = request.step(AttachmentTraining)
    return Correcting(request, training) if training else None


def choose_attaching(request: Request) -> Attaching | None:
    training = request.step(AttachmentTraining)
    correcting = request.step(Correcting)
    return Attaching(training, correcting) if training and correcting else None


def _obstacle(request: Request, training: AttachmentTraining) -> str | None:
    if request.settings.corrector == NONE:
        return "--corrector is none"
    if request.earlier and not request.earlier.has(_FILE):
        return "the run of --grammar had none"
    if training.method_settings.head_rules.convention != "ud":
        return "--head-rules makes function words heads"
    if training.method_settings.treebank is not None and has_foreign_relations(training.method_settings.treebank):
        return "the relations of --treebank are not those of Universal Dependencies"
    return None
