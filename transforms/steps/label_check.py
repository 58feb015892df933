"""The step that decides who learns from the user's trees: the corrector or, where it stands aside, the projection.

Both may not learn from them. The corrector would find the projection faultless on those trees, and trust it too far.
"""

import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.schemas.errors import InputError
from treecast.schemas.settings.encoding import NONE
from treecast.transforms.correcting.corrector import count_labels, has_foreign_relations, label_obstacle
from treecast.transforms.passes.moves import Titled
from treecast.transforms.projection.common.treebank import TargetTreebank
from treecast.transforms.steps.base import Flow, Method, Request, Step
from treecast.transforms.steps.rca import CORRECTOR_FILE, DefaultMethod


class LabelCheck(Step):
    def __init__(self, treebank: TargetTreebank, is_ruled_out: bool, method: Method) -> None:
        self._method = method
        self._treebank = treebank
        self._is_ruled_out = is_ruled_out
        self.cost = 0.0 if is_ruled_out else 1.0

    def apply(self, flow: Flow) -> Flow:
        if self._is_ruled_out:
            self._method.lessons = _for_the_projection(self._treebank)
        else:
            name = Titled("labels", "check that the labels are universal")
            self._method.lessons = flow.pairs.summarise(name, _count, _if_labels_are_foreign, treebank=self._treebank)
        return flow


def choose_label_check(request: Request) -> LabelCheck | None:
    method = request.method
    if not isinstance(method, DefaultMethod) or not (treebank := method.kept_treebank):
        return None
    if treebank.has_foreign_tags() and not request.target_has_tags:
        raise _lacks_tags(treebank)
    return LabelCheck(treebank, bool(corrector_obstacle(request, method)), method)


def corrector_obstacle(request: Request, method: DefaultMethod) -> str | None:
    """Return why the corrector must stand aside, as far as is known before any pair is read."""
    if request.settings.corrector == NONE:
        return "--corrector is none"
    if request.earlier and not request.earlier.has(CORRECTOR_FILE):
        return "the run of --grammar had none"
    if method.method_settings.head_rules.convention != "ud":
        return "--head-rules makes function words heads"
    if method.kept_treebank and has_foreign_relations(method.kept_treebank.given):
        return "the relations of --treebank are not those of Universal Dependencies"
    return None


def _count(pairs: pa.Table, treebank: TargetTreebank) -> Longs:
    return count_labels(pairs)


def _if_labels_are_foreign(labels: Longs, treebank: TargetTreebank) -> pa.Table | None:
    return _for_the_projection(treebank) if label_obstacle(labels) else None


def _for_the_projection(treebank: TargetTreebank) -> pa.Table:
    if (trees := treebank.fully_tagged()) is None:
        raise _lacks_tags(treebank)
    return trees


def _lacks_tags(treebank: TargetTreebank) -> InputError:
    return InputError(f"{treebank.paths[0]}: the --treebank lacks the target's tags. Fill in its UPOS column.")
