"""The list of the main job's steps, which `project` and `ProjectTreebank` both run."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.commands import ProjectSettings
from treecast.transforms.batches.pairs import Sifted, sifted, with_new_columns, without_noise
from treecast.transforms.passes.enough import OnEnough
from treecast.transforms.passes.moves import Passes, PassFunction, Result
from treecast.transforms.passes.repeats import KeysOf
from treecast.transforms.steps.aligning import choose_aligning
from treecast.transforms.steps.attaching import choose_attaching, choose_attachment_training, choose_correcting
from treecast.transforms.steps.base import Flow, Method, Request, Step, Workers
from treecast.transforms.steps.earlier_run import EarlierRun, ReusedRun
from treecast.transforms.steps.encoder import choose_encoder_tuning, choose_encoding
from treecast.transforms.steps.given_words import choose_given_words
from treecast.transforms.steps.glossing import choose_glossing
from treecast.transforms.steps.kept_fields import choose_keeping_fields
from treecast.transforms.steps.label_check import choose_label_check
from treecast.transforms.steps.methods import choose_method
from treecast.transforms.steps.noise import choose_marking_noise
from treecast.transforms.steps.own_tags import choose_enforcing_tags, choose_setting_tags_aside, choose_tag_mapping
from treecast.transforms.steps.reusing import choose_keeping_analysis
from treecast.transforms.steps.source_parser import choose_source_parser
from treecast.transforms.steps.tagging import choose_tagging

_READING_COST = 3.0

# The steps before the method, in order. Each function returns None if its step is not needed for the request.
STEPS: list[Callable[[Request], Step | None]] = [
    choose_keeping_fields,
    choose_marking_noise,
    choose_given_words,
    choose_source_parser,
    choose_setting_tags_aside,
    choose_label_check,
    choose_aligning,
    choose_keeping_analysis,
    choose_encoding,
    choose_glossing,
    choose_tag_mapping,
    choose_tagging,
    choose_enforcing_tags,
    choose_attachment_training,
    choose_encoder_tuning,
    choose_correcting,
    choose_attaching,
]


def plan_steps(
    settings: ProjectSettings, form: PairFormat, cluster: Workers | None = None, reused: ReusedRun | None = None
) -> list[Step]:
    """Return the steps that these settings need for input of this form. The last one is the method."""
    if reused and (settings.grammar is not None or settings.preset is not None):
        raise InputError("--reuse goes with neither --grammar nor --preset. Leave one of them out.")
    if reused and cluster:
        cluster.require_folder(reused.folder)
    earlier = None if settings.grammar is None else EarlierRun(settings.grammar)
    method = choose_method(settings, form, earlier)
    request = Request(settings, form, cluster, earlier, method, form.target.tagged, reused)
    for choose in STEPS:
        if step := choose(request):
            request.steps.append(step)
    return [*request.steps, request.method]


def run_steps(steps: Sequence[Step], pairs: Passes) -> Passes:
    """Add the passes of each step to a corpus of checked PAIRS, and return the corpus that the last step makes."""
    flow = Flow(pairs)
    most = pairs.size
    pairs.note_cost(_READING_COST)
    for number, step in enumerate(steps):
        flow = step.apply(flow._replace(pairs=_Guarded(pairs, step, steps[:number], flow.pairs.size, most)))
        assert isinstance(flow.pairs, _Guarded)
        pairs = flow.pairs.inner
        pairs.note_cost(step.cost)
    return pairs


class _Guarded(Passes):
    """The corpus as one step sees it.

    It learns nothing from noise, its rewrites may lose no column, and the treebank gets the carried ones.
    """

    def __init__(self, inner: Passes, step: Step, earlier: Sequence[Step], size: Result, most: Result) -> None:
        self.inner = inner
        self._step = step
        self._earlier = earlier
        self._most = most  # The number of pairs that were read, which may be known sooner than `size`.
        self.size = size
        self.workers = inner.workers
        self.threads_per_batch = inner.threads_per_batch

    def may_exceed(self, pairs: int) -> bool:
        return not isinstance(self._most, int) or self._most > pairs

    def summarise(self, name: str, function: PassFunction, finish: PassFunction | None = None, **inputs: Any) -> Result:
        if isinstance(function, OnEnough):  # Leaving out the noise copies the pairs, so it comes second.
            function = OnEnough(partial(_on_sound_pairs, function.function), function.enough)
        else:
            function = partial(_on_sound_pairs, function)
        return self.inner.summarise(name, function, finish, **inputs)

    def rewrite(self, name: str, function: PassFunction, **inputs: Any) -> Passes:
        return self._guarding(self.inner.rewrite(name, self._checked(name, function), **inputs))

    def rewrite_with_repeats(self, name: str, keys_of: KeysOf, function: PassFunction, **inputs: Any) -> Passes:
        return self._guarding(self.inner.rewrite_with_repeats(name, keys_of, self._checked(name, function), **inputs))

    def keep(self, name: str, function: PassFunction) -> None:
        self.inner.keep(name, function)

    def project(self, name: str, function: PassFunction, **inputs: Any) -> Passes:
        carried = [column for step in self._earlier for column in step.treebank_columns.names]
        last_words = [own for step in self._earlier if (own := step.last_word())]
        if carried or last_words:
            function = partial(_with_carried_columns, function, carried, last_words)
        return self._guarding(self.inner.project(name, function, **inputs))

    def _checked(self, name: str, function: PassFunction) -> PassFunction:
        if isinstance(self._step, Method):  # A method rewrites the pairs only into training data of its own.
            return partial(_on_sound_pairs, function)
        declared = [*self._step.working_columns.names, *self._step.treebank_columns.names]
        return partial(_with_declared_columns, function, str(name), declared)

    def _guarding(self, inner: Passes) -> Passes:
        return _Guarded(inner, self._step, self._earlier, self.size, self._most)


def _on_sound_pairs(function: PassFunction, pairs: pa.Table, /, **inputs: Any) -> Any:
    return function(without_noise(pairs), **inputs)


def _with_declared_columns(
    function: PassFunction, name: str, declared: list[str], pairs: pa.Table, /, **inputs: Any
) -> Sifted:
    made = sifted(function(pairs, **inputs))
    if lost := [column for column in pairs.column_names if column not in made.kept.column_names]:
        raise TreecastError(f"The pass {name} dropped the column {lost[0]}. A step must carry every column along.")
    if unknown := [column for column in made.kept.column_names if column not in (*pairs.column_names, *declared)]:
        raise TreecastError(
            f"The pass {name} added the column {unknown[0]}, which its step does not declare. "
            "Name it in `treebank_columns` or in `working_columns`."
        )
    return made


def _with_carried_columns(
    function: PassFunction,
    carried: Sequence[str],
    last_words: Sequence[PassFunction],
    pairs: pa.Table,
    /,
    **inputs: Any,
) -> Sifted:
    rows, rejects = sifted(function(pairs, **inputs))
    rows = with_new_columns(rows, pairs.select(carried).take(pc.index_in(rows["id"], pairs["id"])))
    for amend in last_words:
        rows = amend(rows)
    return Sifted(rows, rejects)
