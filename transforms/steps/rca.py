"""The steps of `--method rca`: the default's first and last, and the method as published (Jiang, Liu and Lü 2011)."""

import os
from dataclasses import asdict
from functools import partial
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_WORDS
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.options import refuse_options
from treecast.schemas.settings.rca import PAPER, PhraseSettings, RcaSettings
from treecast.schemas.settings.soft import TREEBANK_SENTENCES
from treecast.schemas.tables.treebank import FLAT
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.messages import warn
from treecast.transforms.methods.rca.method import decode_trees, learn_attachment, learn_grammar
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.methods.rca_paper import decode_as_published, learn_published_grammar
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.projection.attachment.marginals import (
    AttachmentModel,
    load_attachment_model,
    save_attachment_model,
)
from treecast.transforms.projection.attachment.word_order import describe_word_order
from treecast.transforms.projection.common.treebank import TargetTreebank, read_treebank
from treecast.transforms.projection.pcfg.grammar import count_known_tags, save_grammar
from treecast.transforms.steps.base import Fetch, Flow, Method, Step
from treecast.transforms.steps.earlier_run import EarlierRun

_ATTACHMENT_FILE = "attachment.npz"
CORRECTOR_FILE = "corrector.npz"
_TAGS_STAGE = Titled("tags", "compare the tags with the grammar")
_FEWEST_KNOWN_TAGS = 0.8


class _GrammarMethod(Method):
    """A method that parses with a projected PCFG, which it learns unless --grammar names a run that has one."""

    def __init__(self, options: MethodOptions, earlier: EarlierRun | None) -> None:
        if earlier and (options.threshold is not None or options.symbols is not None):
            raise InputError("--threshold and --symbols shape a new grammar. Leave them out with --grammar.")
        self.earlier = earlier
        self._grammar: Result = None

    def settings(self) -> dict[str, Any]:
        return self.earlier.settings() if self.earlier else {}

    def _count_known_tags(self, pairs: Passes) -> None:
        if self.earlier:
            pairs.summarise(_TAGS_STAGE, count_known_tags, grammar=self.earlier.grammar)

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        grammar = fetch(self._grammar)
        save_grammar(grammar, run.file(GRAMMAR))
        if self.earlier:
            known, words = fetch(_TAGS_STAGE)
            if known < _FEWEST_KNOWN_TAGS * words:
                warn(f"The grammar knows the tags of only {known / words:.0%} of the words. Is it for another tag set?")
        return {"grammar": {"symbols": len(grammar.nonterminals()), "rules": len(grammar.rules)}}


class DefaultMethod(_GrammarMethod):
    """The default's last step, which learns the PCFG and nests the phrases of the attached words."""

    cost = 7.0
    treebank_columns = pa.schema([FLAT])

    def __init__(self, options: MethodOptions, earlier: EarlierRun | None) -> None:
        if options.treebank is not None and earlier:
            raise InputError("With --grammar, nothing is learned from a --treebank. Leave one of them out.")
        super().__init__(options, earlier)
        self.kept_treebank = users_treebank(options)
        self.method_settings = DefaultSettings(
            options.on_top_of(RcaSettings()),
            load_head_rules(options.head_rules),
            options.on_top_of(PhraseSettings()),
        )
        self.training = AttachmentTraining(self)

    def settings(self) -> dict[str, Any]:
        chosen = self.method_settings
        own = asdict(chosen.grammar) | asdict(chosen.phrases) | {"as_published": False}
        return own | chosen.head_rules.as_setting() | super().settings() | treebank_settings(self.kept_treebank)

    def apply(self, flow: Flow) -> Flow:
        self._count_known_tags(flow.pairs)
        stored = self.earlier and self.earlier.phrase_grammar
        self._grammar = stored or learn_grammar(flow.pairs, self.training.model, self.method_settings)
        return flow._replace(pairs=decode_trees(flow.pairs, self._grammar, self.method_settings))


class AttachmentTraining(Step):
    """Learns where the target's words attach, unless an earlier run has that model. The paper's grammar has none."""

    cost = 8.0
    kernels = ("attachment",)

    def __init__(self, method: DefaultMethod) -> None:
        self.method = method
        self.method_settings: DefaultSettings = method.method_settings
        self.model: Result = None

    def take_from(self, run: EarlierRun) -> None:
        load = partial(load_attachment_model, direction_counts=run.grammar.direction_counts)
        self.model = run.load(_ATTACHMENT_FILE, load)

    def apply(self, flow: Flow) -> Flow:
        self.model = self.model or learn_attachment(flow.pairs, self.method_settings, flow.kinds(), self.method.lessons)
        return flow

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        model = fetch(self.model)
        save_attachment_model(model, run.file(GRAMMAR, _ATTACHMENT_FILE))
        return word_order_entry(model)


class PublishedRca(_GrammarMethod):
    """The paper's method, which learns a PCFG over treelets and makes no dependencies."""

    def __init__(self, options: MethodOptions, earlier: EarlierRun | None) -> None:
        if options.head_rules is not None:
            raise InputError("As published, rca makes no dependencies. Leave out --head-rules or --preset.")
        if options.treebank is not None:
            raise InputError("As published, rca learns from no gold trees. Leave out --treebank or --preset.")
        refuse_options({"nesting": options.nesting, "least_confidence": options.least_confidence}, "--preset paper")
        super().__init__(options, earlier)
        self._settings = options.on_top_of(PAPER)

    def settings(self) -> dict[str, Any]:
        return asdict(self._settings) | {"as_published": True} | super().settings()

    def apply(self, flow: Flow) -> Flow:
        self._count_known_tags(flow.pairs)
        self._grammar = self.earlier.grammar if self.earlier else learn_published_grammar(flow.pairs, self._settings)
        return flow._replace(pairs=decode_as_published(flow.pairs, self._grammar, self._settings))


def users_treebank(options: MethodOptions) -> TargetTreebank | None:
    """Read the file of --treebank, if there is one."""
    treebank = None if options.treebank is None else read_treebank(os.fspath(options.treebank))
    if treebank and treebank.too_long:
        warn(f"Sentences of over {MAX_WORDS} words are left out of the --treebank: {treebank.too_long:,}.")
    if treebank and treebank.too_many:
        warn(f"Only {TREEBANK_SENTENCES:,} trees of the --treebank are used and kept, and not {treebank.too_many:,}.")
    return treebank


def treebank_settings(treebank: TargetTreebank | None) -> dict[str, Any]:
    return {"treebank": list(map(fingerprint, treebank.paths))} if treebank else {}


def word_order_entry(model: AttachmentModel | None) -> dict[str, Any]:
    return {"word_order": describe_word_order(model.order)} if model else {}
