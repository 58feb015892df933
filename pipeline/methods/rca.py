"""The method rca: relaxed-correspondence projection (Jiang, Liu and Lü 2011)."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from treecast.pipeline.flags import Flag
from treecast.pipeline.head_flags import HEAD_RULES
from treecast.pipeline.methods import Method, Plan
from treecast.pipeline.options import Path
from treecast.schemas.errors import InputError
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes


class RcaPlan(Plan):
    def __init__(
        self, as_published: bool, grammar: Path | None = None, head_rules: Path | None = None, **stated: Any
    ) -> None:
        from treecast.pipeline.run_folder import RunFolder
        from treecast.pipeline.work import fingerprint
        from treecast.schemas.rca import PAPER, RcaSettings
        from treecast.transforms import storage
        from treecast.transforms.heads import load_head_rules
        from treecast.transforms.rca.agreement import Attaching
        from treecast.transforms.rca.grammar import load_grammar

        self._settings = replace(PAPER if as_published else RcaSettings(), **stated)
        if as_published and head_rules is not None:
            raise InputError("As published, rca makes no dependencies. Leave out --head-rules or --preset.")
        self._attaching = Attaching(load_head_rules(head_rules))
        self._grammar, self._grammar_files = None, []
        if grammar is not None:
            if stated.keys() & {"threshold", "symbols"}:
                raise InputError("--threshold and --symbols shape a new grammar. Leave them out with --grammar.")
            run = RunFolder(grammar)
            run.manifest()
            self._grammar = load_grammar(run.file("grammar"))
            self._grammar_files = [fingerprint(path) for path in storage.files_in(run.file("grammar"))]

    def settings(self) -> Mapping[str, Any]:
        heads = {} if self._settings.as_published else self._attaching.rules.as_setting()
        return asdict(self._settings) | heads | ({"grammar": self._grammar_files} if self._grammar_files else {})

    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        from treecast.transforms.rca.method import count_known_tags, learn_grammar, project_trees, with_attachment

        if self._grammar is None:
            grammar = learn_grammar(pairs, self._settings, self._attaching)
        else:
            pairs.summarise("tags", count_known_tags, grammar=self._grammar)
            published = self._settings.as_published
            grammar = self._grammar if published else with_attachment(pairs, self._grammar, self._attaching)
        return project_trees(pairs, grammar, self._settings, self._attaching)

    def save(self, job: "Job", run: "RunFolder") -> Mapping[str, Any]:
        from treecast.pipeline.messages import warn
        from treecast.transforms.rca.grammar import save_grammar
        from treecast.transforms.rca.method import ATTACHMENT_STAGE, RULES_STAGE

        published = self._settings.as_published
        grammar = (self._grammar or job.result(RULES_STAGE)) if published else job.result(ATTACHMENT_STAGE)
        save_grammar(grammar, run.file("grammar"))
        if self._grammar is not None and (tags := job.result("tags"))[0] < 0.8 * tags[1]:
            warn(f"The grammar knows the tags of only {tags[0] / tags[1]:.0%} of the words. Is it for another tag set?")
        return {"grammar": {"symbols": len(grammar.nonterminals()), "rules": len(grammar.rules)}}


METHOD = Method(
    "constituents and dependencies, from treelets, a projected PCFG and guided parsing",
    (
        Flag("--grammar", "parse with the grammar of this run instead of learning one", metavar="RUN"),
        Flag("--threshold", "the expected count that a rule must exceed (pairs / 20,000; paper: 1)", float),
        Flag("--symbols", "how many nonterminals to keep (16; paper: 32)", int),
        Flag("--lambda", "the bonus for a rule that the source tree suggests (1)", float),
        HEAD_RULES,
    ),
    RcaPlan,
    takes_several_sources=True,
    preset_takes_one_source=True,
)
