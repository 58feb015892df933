"""The method soft: soft projection of dependencies (Li, Zhang and Chen 2014)."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from treecast.pipeline.flags import Flag
from treecast.pipeline.head_flags import HEAD_RULES
from treecast.pipeline.messages import warn
from treecast.pipeline.methods import Method, Plan
from treecast.pipeline.options import Path
from treecast.schemas.formats import PairFormat
from treecast.schemas.limits import MAX_WORDS
from treecast.schemas.soft import PAPER, SoftSettings

if TYPE_CHECKING:
    from treecast.transforms.passes import Passes


class SoftPlan(Plan):
    def __init__(
        self, as_published: bool, treebank: Path | None = None, head_rules: Path | None = None, **stated: Any
    ) -> None:
        from treecast.transforms.heads import load_head_rules
        from treecast.transforms.soft.treebank import read_treebank

        self._settings = replace(PAPER if as_published else SoftSettings(), **stated)
        self._rules = load_head_rules(head_rules)
        self._treebank = None if treebank is None else read_treebank(os.fspath(treebank))
        if self._treebank and self._treebank.too_long:
            warn(f"Sentences of over {MAX_WORDS} words are left out of the --treebank: {self._treebank.too_long:,}.")

    def settings(self) -> Mapping[str, Any]:
        from treecast.pipeline.work import fingerprint

        files = {"treebank": list(map(fingerprint, self._treebank.paths))} if self._treebank else {}
        return asdict(self._settings) | self._rules.as_setting() | files

    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        from treecast.transforms.soft.method import Lessons, project_softly

        lessons = Lessons(self._settings, self._rules, workers=pairs.workers)
        if self._treebank:
            retags = self._treebank.tagged and not form.target.tagged
            lessons = lessons._replace(treebank=self._treebank.sentences, retags=retags)
        return project_softly(pairs, lessons)


METHOD = Method(
    "dependencies from a parser that is trained on projected forests",
    (
        Flag("--treebank", "CoNLL-U trees in the target language, to learn from as well", metavar="F"),
        Flag("--prune", "drop a projected arc whose marginal is below P (0.4; paper: 0.1)", float, metavar="P"),
        Flag("--supplement", "also allow a head whose marginal is above P (0.5; paper: 0.6)", float, metavar="P"),
        Flag("--sample", "the most pairs to learn from (5,000; paper: 50,000)", int, metavar="N"),
        HEAD_RULES,
    ),
    SoftPlan,
    takes_several_sources=True,
    preset_takes_one_source=True,
)
