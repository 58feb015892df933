"""The method rca: relaxed-correspondence projection (Jiang, Liu and Lü 2011)."""

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from treecast.pipeline.flags import Flag
from treecast.pipeline.methods import Method, Plan
from treecast.schemas.errors import InputError
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes


class RcaPlan(Plan):
    def __init__(self, as_published: bool, grammar: str | os.PathLike[str] | None = None, **stated: Any) -> None:
        from treecast.pipeline.run_folder import RunFolder
        from treecast.pipeline.work import fingerprint
        from treecast.schemas.rca import PAPER, RcaSettings
        from treecast.transforms import storage
        from treecast.transforms.rca.grammar import load_grammar

        self._settings = replace(PAPER if as_published else RcaSettings(), **stated)
        self._grammar, self._grammar_files = None, []
        if grammar is not None:
            if stated.keys() & {"threshold", "symbols"}:
                raise InputError("--threshold and --symbols shape a new grammar. Leave them out with --grammar.")
            run = RunFolder(grammar)
            run.manifest()
            self._grammar = load_grammar(run.file("grammar"))
            self._grammar_files = [fingerprint(path) for path in storage.files_in(run.file("grammar"))]

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings) | ({"grammar": self._grammar_files} if self._grammar_files else {})

    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        from treecast.transforms.rca.method import count_known_tags, learn_grammar, project_trees

        if self._grammar is None:
            return project_trees(pairs, learn_grammar(pairs, self._settings), self._settings)
        pairs.summarise("tags", count_known_tags, grammar=self._grammar)
        return project_trees(pairs, self._grammar, self._settings)

    def save(self, job: "Job", run: "RunFolder") -> Mapping[str, Any]:
        from treecast.pipeline.messages import warn
        from treecast.transforms.rca.grammar import save_grammar

        grammar = job.result("rules") if self._grammar is None else self._grammar
        save_grammar(grammar, run.file("grammar"))
        if self._grammar is not None and (tags := job.result("tags"))[0] < 0.8 * tags[1]:
            warn(f"The grammar knows the tags of only {tags[0] / tags[1]:.0%} of the words. Is it for another tag set?")
        return {"grammar": {"symbols": len(grammar.nonterminals()), "rules": len(grammar.rules)}}


METHOD = Method(
    "treelets, a projected PCFG and guided parsing",
    (
        Flag("--grammar", "parse with the grammar of this run instead of learning one", metavar="RUN"),
        Flag("--threshold", "the expected count that a rule must exceed (pairs / 20,000; paper: 1)", float),
        Flag("--symbols", "how many nonterminals to keep (16; paper: 32)", int),
        Flag("--lambda", "the bonus for a rule that the source tree suggests (1)", float),
    ),
    RcaPlan,
)
