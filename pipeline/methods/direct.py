"""The method direct: direct projection of dependencies (Hwa et al. 2005)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from treecast.pipeline.flags import Flag
from treecast.pipeline.head_flags import HEAD_RULES
from treecast.pipeline.messages import warn
from treecast.pipeline.methods import Method, Plan
from treecast.pipeline.options import Path
from treecast.schemas.direct import FILTERS, Filter, filter_limits
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes


class DirectPlan(Plan):
    def __init__(
        self, as_published: bool, head_rules: Path | None = None, correction_rules: Path | None = None, **stated: float
    ) -> None:
        from treecast.transforms.direct.language import load_corrections
        from treecast.transforms.direct.method import DirectSettings
        from treecast.transforms.heads import load_head_rules

        corrections = load_corrections(correction_rules)
        if head_rules is None and corrections.convention == "functional":
            head_rules = "penn-functional"
        limits = filter_limits(as_published, stated)
        self._settings = DirectSettings(load_head_rules(head_rules), corrections, limits, not as_published)

    def settings(self) -> Mapping[str, Any]:
        heads, corrections, limits, complete = self._settings
        return {
            **heads.as_setting(),
            "correction_rules": {"name": corrections.name, "sha256": corrections.digest},
            "filters": limits,
            "as_published": not complete,
        }

    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        from treecast.transforms.direct.method import project_directly

        return project_directly(pairs, self._settings)

    def save(self, job: "Job", run: "RunFolder") -> Mapping[str, Any]:
        from treecast.transforms.direct.method import SAMPLE_STAGE
        from treecast.transforms.rule_files import CONVENTIONS

        corrections, conventions = self._settings.corrections, job.result(SAMPLE_STAGE).source_conventions
        for number, found in enumerate(conventions, 1):
            if len(corrections.program.bounds) and found not in (None, corrections.convention):
                source = f"source {number}" if len(conventions) > 1 else "the source"
                warn(
                    f"In {source}, {CONVENTIONS[found]}, but the rules of {corrections.name} assume that "
                    f"{CONVENTIONS[corrections.convention]}. Give other --correction-rules, or other --head-rules."
                )
        return {}


def _filter_flag(each: Filter) -> Flag:
    amount, kind = ("N", int) if each.is_count else ("SHARE", float)
    help = f"reject a pair if over {amount} {each.measure} (off; paper: {each.preset})"
    return Flag(each.flag, help, kind, metavar=amount)


METHOD = Method(
    "dependencies copied over the links, and corrected by rules",
    (
        Flag("--correction-rules", "ud, spanish, chinese, none or a file (ud)", metavar="NAME|F"),
        HEAD_RULES,
        *map(_filter_flag, FILTERS),
    ),
    DirectPlan,
    takes_several_sources=True,
    preset_takes_one_source=True,
)
