"""The method blocks: grammar induction from links alone (Kuhn 2004)."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from treecast.pipeline.em import EM_FLAGS, save_training, with_tags
from treecast.pipeline.methods import Method, Plan
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes


class BlocksPlan(Plan):
    def __init__(self, as_published: bool, **stated: Any) -> None:
        from treecast.schemas.em import BLOCKS, BLOCKS_PAPER

        self._settings = replace(BLOCKS_PAPER if as_published else BLOCKS, **stated)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings)

    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        from treecast.transforms.blocks.method import induce_trees

        return induce_trees(with_tags(pairs, form), self._settings)

    def save(self, job: "Job", run: "RunFolder") -> Mapping[str, Any]:
        from treecast.transforms.blocks.xbar import phrase_names

        return save_training(job, run, self._settings.em_iterations, phrase_names(job.result("target").tags))


METHOD = Method(
    "a grammar induced from the links alone, with no source trees",
    EM_FLAGS,
    BlocksPlan,
    needs_source_trees=False,
    takes_several_sources=True,
)
