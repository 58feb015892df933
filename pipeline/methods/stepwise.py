"""The method stepwise: constituents through dependencies (Jiang et al. 2010)."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from treecast.pipeline.em import EM_FLAGS, save_training, with_tags
from treecast.pipeline.flags import Flag
from treecast.pipeline.head_flags import HEAD_RULES
from treecast.pipeline.methods import Method, Plan
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes


class StepwisePlan(Plan):
    def __init__(self, as_published: bool, head_rules: str | os.PathLike[str] | None = None, **stated: Any) -> None:
        from treecast.schemas.em import STEPWISE, STEPWISE_PAPER
        from treecast.transforms.heads import load_head_rules

        self._settings = replace(STEPWISE_PAPER if as_published else STEPWISE, **stated)
        self._head_rules = load_head_rules(head_rules)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings) | self._head_rules.as_setting()

    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        from treecast.transforms.stepwise.method import project_stepwise

        return project_stepwise(with_tags(pairs, form), self._head_rules, self._settings)

    def save(self, job: "Job", run: "RunFolder") -> Mapping[str, Any]:
        from treecast.transforms.stepwise.constituents import symbol_names

        return save_training(job, run, self._settings.em_iterations, symbol_names(job.result("labels").labels))


METHOD = Method(
    "dependencies, then constituents over them, then EM",
    (
        HEAD_RULES,
        Flag("--min-confidence", "reject the pairs whose quality is lower (0; paper: 0.1)", float),
        *EM_FLAGS,
    ),
    StepwisePlan,
    takes_several_sources=True,
    preset_takes_one_source=True,
)
