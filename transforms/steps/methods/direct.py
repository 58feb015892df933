"""The method direct: direct projection of dependencies (Hwa et al. 2005)."""

from collections.abc import Mapping
from typing import Any

from treecast.pipeline.runtime.job import Job
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.direct import PAPER, DirectOptions
from treecast.schemas.settings.methods import MethodOptions
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.messages import warn
from treecast.transforms.io.rule_files import CONVENTIONS
from treecast.transforms.methods.direct.language import load_corrections
from treecast.transforms.methods.direct.method import (
    SAMPLE_STAGE,
    DirectSettings,
    decode_direct_trees,
    learn_direct_model,
)
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.steps.methods.base import Method


class DirectMethod(Method):
    def __init__(self, options: MethodOptions) -> None:
        corrections = load_corrections(options.correction_rules)
        head_rules = options.head_rules
        if head_rules is None and corrections.convention == "functional":
            head_rules = "penn-functional"
        limits = options.on_top_of(PAPER if options.preset else DirectOptions()).limits()
        self._settings = DirectSettings(load_head_rules(head_rules), corrections, limits, complete=not options.preset)

    def settings(self) -> Mapping[str, Any]:
        heads, corrections, limits, complete = self._settings
        return {
            **heads.as_setting(),
            "correction_rules": {"name": corrections.name, "sha256": corrections.digest},
            "filters": limits,
            "as_published": not complete,
        }

    def learn(self, pairs: Passes, form: PairFormat) -> Result:
        return learn_direct_model(pairs, self._settings)

    def decode(self, pairs: Passes, learned: Result) -> Passes:
        return decode_direct_trees(pairs, learned, self._settings)

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        corrections = self._settings.corrections
        conventions = job.result(SAMPLE_STAGE).source_conventions
        for number, found in enumerate(conventions, 1):
            if len(corrections.program.bounds) and found not in (None, corrections.convention):
                source = f"source {number}" if len(conventions) > 1 else "the source"
                warn(
                    f"In {source}, {CONVENTIONS[found]}, but the rules of {corrections.name} assume that "
                    f"{CONVENTIONS[corrections.convention]}. Give other --correction-rules, or other --head-rules."
                )
        return {}
