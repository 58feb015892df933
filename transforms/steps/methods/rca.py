"""The two methods behind `--method rca`: the default, and the paper's (Jiang, Liu and Lü 2011)."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.options import refuse_options
from treecast.schemas.settings.rca import PAPER, PhraseSettings, RcaSettings
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io import storage
from treecast.transforms.io.messages import warn
from treecast.transforms.methods.rca.method import (
    attach,
    attachment_stages,
    decode_trees,
    learn_attachment,
    learn_grammar,
    tune_opinion,
)
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.methods.rca_paper import decode_as_published, learn_published_grammar
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.projection.attachment.stored import load_attachment_model, save_attachment_model
from treecast.transforms.projection.pcfg.grammar import Grammar, count_known_tags, load_grammar, save_grammar
from treecast.transforms.projection.pcfg.induction import RULES_STAGE
from treecast.transforms.steps.methods.base import Method, treebank_settings, users_treebank, word_order_entry

_ATTACHMENT_FILE = "attachment.npz"
_TAGS_STAGE = Titled("tags", "compare the tags with the grammar")
_FEWEST_KNOWN_TAGS = 0.8


class _GrammarSource:
    """The grammar is learned, unless --grammar names a run that has one."""

    def __init__(self, options: MethodOptions) -> None:
        self.folder = None
        self.given = None
        if options.grammar is not None:
            if options.threshold is not None or options.symbols is not None:
                raise InputError("--threshold and --symbols shape a new grammar. Leave them out with --grammar.")
            run = RunFolder(options.grammar)
            run.manifest()
            self.folder = run.file(GRAMMAR)
            self.given = load_grammar(self.folder)
        self._loaded = self.given  # `given` is None again if it cannot serve as it is.

    def settings(self) -> dict[str, Any]:
        return {"grammar": list(map(fingerprint, storage.files_in(self.folder)))} if self.folder else {}

    def take_treelet_grammar(self) -> Grammar | None:
        """Such a one cannot nest the default's phrases, so a grammar for those is learned from the new text."""
        if self.given is None or self.given.has_phrases():
            return None
        self.given = None
        return self._loaded

    def grammar(self, pairs: Passes, learn: Callable[[], Result]) -> Result:
        if self._loaded:
            pairs.summarise(_TAGS_STAGE, count_known_tags, grammar=self._loaded)
        return self.given or learn()

    def save(self, job: Job, run: RunFolder) -> dict[str, Any]:
        grammar = self.given or job.result(RULES_STAGE)
        save_grammar(grammar, run.file(GRAMMAR))
        if self._loaded:
            known, words = job.result(_TAGS_STAGE)
            if known < _FEWEST_KNOWN_TAGS * words:
                warn(f"The grammar knows the tags of only {known / words:.0%} of the words. Is it for another tag set?")
        return {"grammar": {"symbols": len(grammar.nonterminals()), "rules": len(grammar.rules)}}


class DefaultMethod(Method):
    def __init__(self, options: MethodOptions) -> None:
        if options.treebank is not None and options.grammar is not None:
            raise InputError("With --grammar, nothing is learned from a --treebank. Leave one of them out.")
        self._treebank = users_treebank(options)
        trees = self._treebank.sentences if self._treebank else None
        self._settings = DefaultSettings(
            options.on_top_of(RcaSettings()),
            load_head_rules(options.head_rules),
            trees,
            options.on_top_of(PhraseSettings()),
        )
        self._source = _GrammarSource(options)
        self._attachment = None
        self._opinion: Result = None
        if self._source.folder and self._source.given:
            path = storage.join(self._source.folder, _ATTACHMENT_FILE)
            if storage.exists(path):  # The paper's grammar comes without one.
                self._attachment = load_attachment_model(path, self._source.given.direction_counts)
            self._settings = self._settings._replace(treelet_grammar=self._source.take_treelet_grammar())

    def settings(self) -> Mapping[str, Any]:
        own = asdict(self._settings.grammar) | asdict(self._settings.phrases) | {"as_published": False}
        return (
            own | self._settings.head_rules.as_setting() | self._source.settings() | treebank_settings(self._treebank)
        )

    def consult(self, opinion: Result) -> None:
        self._opinion = opinion

    def tagged_trees(self, form: PairFormat) -> pa.Table | None:
        if self._treebank is None:
            return None
        if not (self._treebank.tagged if form.target.tagged else self._treebank.has_universal_tags()):
            raise InputError(
                f"{self._treebank.paths[0]}: the --treebank lacks the target's tags. Fill in its UPOS column."
            )
        return self._treebank.sentences

    def learn(self, pairs: Passes, form: PairFormat) -> tuple[Passes, Result]:
        """The pairs with their heads, and the grammar."""
        model = self._attachment or learn_attachment(pairs, self._settings)
        opinion = self._opinion
        if opinion is not None and not self._attachment:
            opinion = tune_opinion(pairs, model, opinion, self._settings)
        attached = attach(pairs, model, self._settings, opinion)
        return attached, self._source.grammar(attached, lambda: learn_grammar(attached, model, self._settings))

    def decode(self, pairs: Passes, learned: tuple[Passes, Result]) -> Passes:
        return decode_trees(*learned, self._settings)

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        model = self._attachment or job.result(attachment_stages(job.bounds[-1])[-1])
        save_attachment_model(model, run.file(GRAMMAR, _ATTACHMENT_FILE))
        return self._source.save(job, run) | word_order_entry(model)


class PublishedRca(Method):
    def __init__(self, options: MethodOptions) -> None:
        if options.head_rules is not None:
            raise InputError("As published, rca makes no dependencies. Leave out --head-rules or --preset.")
        if options.treebank is not None:
            raise InputError("As published, rca learns from no gold trees. Leave out --treebank or --preset.")
        refuse_options({"nesting": options.nesting, "least_confidence": options.least_confidence}, "--preset paper")
        self._settings = options.on_top_of(PAPER)
        self._source = _GrammarSource(options)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings) | {"as_published": True} | self._source.settings()

    def learn(self, pairs: Passes, form: PairFormat) -> Result:
        return self._source.grammar(pairs, lambda: learn_published_grammar(pairs, self._settings))

    def decode(self, pairs: Passes, learned: Result) -> Passes:
        return decode_as_published(pairs, learned, self._settings)

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        return self._source.save(job, run)
