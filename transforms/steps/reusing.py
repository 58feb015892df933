"""The step that keeps a run's analysis for --reuse, and the rule on which of that run's models still hold."""

from treecast.schemas.settings.options import path_text
from treecast.transforms.folders.analysis import analysis_of
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.streams import find_parts
from treecast.transforms.steps.aligning import Aligning
from treecast.transforms.steps.base import Flow, Request, Step
from treecast.transforms.steps.earlier_run import ReusedRun, contents_of
from treecast.transforms.steps.label_check import corrector_obstacle
from treecast.transforms.steps.rca import CORRECTOR_FILE, DefaultMethod
from treecast.transforms.steps.source_parser import SourceParser


class KeepingAnalysis(Step):
    def apply(self, flow: Flow) -> Flow:
        flow.pairs.keep(Titled("analysis", "keep the parse and the links"), analysis_of)
        return flow


def choose_keeping_analysis(request: Request) -> KeepingAnalysis | None:
    is_analysed = request.step(SourceParser) or request.step(Aligning)
    return KeepingAnalysis() if is_analysed and request.settings.preset is None else None


def settled_run(request: Request) -> ReusedRun | None:
    """Return the run of --reuse if its tagger, attachment model and corpus statistics would come out the same again.

    That is so if only the corrector learns from the user's trees, and neither the words nor the lexicon have changed.
    """
    run = request.reused
    method = request.method
    if not (run and isinstance(method, DefaultMethod) and run.has(CORRECTOR_FILE)):
        return None
    if corrector_obstacle(request, method) or request.splits_tokens or run.splits_tokens:
        return None
    path = path_text(request.settings.lexicon)
    lexicon = map(fingerprint, find_parts("lexicon", path)) if path else ()
    return run if contents_of(lexicon) == contents_of(run.manifest["settings"].get("lexicon", ())) else None
