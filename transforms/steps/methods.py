"""The four other projection methods as steps, and the choice among all five."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings import direct, soft
from treecast.schemas.settings.direct import DirectOptions
from treecast.schemas.settings.em import BLOCKS, BLOCKS_PAPER, STEPWISE, STEPWISE_PAPER
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.soft import SoftSettings
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.messages import say, warn
from treecast.transforms.io.rule_files import CONVENTIONS
from treecast.transforms.methods.blocks import decode_induced_trees, learn_xbar_grammar, phrase_names
from treecast.transforms.methods.direct.language import load_corrections
from treecast.transforms.methods.direct.method import (
    SAMPLE_STAGE,
    DirectSettings,
    decode_direct_trees,
    learn_direct_model,
)
from treecast.transforms.methods.soft.method import PARSERS_STAGE, SoftTraining, decode_soft_trees, learn_soft_model
from treecast.transforms.methods.stepwise.constituents import symbol_names
from treecast.transforms.methods.stepwise.method import decode_stepwise_trees, learn_stepwise
from treecast.transforms.projection.em.training import save_pcfg, stage_name
from treecast.transforms.steps.base import Fetch, Flow, Method
from treecast.transforms.steps.earlier_run import EarlierRun
from treecast.transforms.steps.rca import (
    DefaultMethod,
    PublishedRca,
    treebank_settings,
    users_treebank,
    word_order_entry,
)


def choose_method(options: MethodOptions, form: PairFormat, earlier: EarlierRun | None) -> Method:
    """Return the step that --method and --preset ask for."""
    methods: dict[str, Callable[[MethodOptions], Method]] = {
        "rca": partial(PublishedRca if options.preset else DefaultMethod, earlier=earlier),
        "direct": DirectMethod,
        "soft": partial(SoftMethod, form=form),
        "stepwise": StepwiseMethod,
        "blocks": BlocksMethod,
    }
    return methods[options.method](options)


class DirectMethod(Method):
    """Direct projection of dependencies (Hwa et al. 2005)."""

    def __init__(self, options: MethodOptions) -> None:
        corrections = load_corrections(options.correction_rules)
        head_rules = options.head_rules
        if head_rules is None and corrections.convention == "functional":
            head_rules = "penn-functional"
        limits = options.on_top_of(direct.PAPER if options.preset else DirectOptions()).limits()
        self._settings = DirectSettings(load_head_rules(head_rules), corrections, limits, complete=not options.preset)

    def settings(self) -> Mapping[str, Any]:
        heads, corrections, limits, complete = self._settings
        return {
            **heads.as_setting(),
            "correction_rules": {"name": corrections.name, "sha256": corrections.digest},
            "filters": limits,
            "as_published": not complete,
        }

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        model = learn_direct_model(pairs, self._settings)
        return flow._replace(pairs=decode_direct_trees(pairs, model, self._settings))

    def save(self, fetch: Fetch, run: RunFolder) -> Mapping[str, Any]:
        corrections = self._settings.corrections
        conventions = fetch(SAMPLE_STAGE).source_conventions
        for number, found in enumerate(conventions, 1):
            if len(corrections.program.bounds) and found not in (None, corrections.convention):
                source = f"source {number}" if len(conventions) > 1 else "the source"
                warn(
                    f"In {source}, {CONVENTIONS[found]}, but the rules of {corrections.name} assume that "
                    f"{CONVENTIONS[corrections.convention]}. Give other --correction-rules, or other --head-rules."
                )
        return {}


class SoftMethod(Method):
    """Soft projection of dependencies (Li, Zhang and Chen 2014)."""

    def __init__(self, options: MethodOptions, form: PairFormat) -> None:
        self._form = form
        settings = options.on_top_of(soft.PAPER if options.preset else SoftSettings())
        self._training = SoftTraining(settings, load_head_rules(options.head_rules))
        self._treebank = users_treebank(options)
        if self._treebank and not settings.as_published:
            self.kept_treebank = self._treebank
            self.lessons = self._treebank.fully_tagged() if self._treebank.has_universal_tags() else None

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._training.settings) | self._training.rules.as_setting() | treebank_settings(self._treebank)

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        training = self._training._replace(workers=pairs.workers)
        if self._treebank:
            retags = self._treebank.tagged and not self._form.target.tagged and self.lessons is None
            training = training._replace(treebank=self._treebank.sentences, retags=retags)
        return flow._replace(pairs=decode_soft_trees(pairs, learn_soft_model(pairs, training), self._training))

    def save(self, fetch: Fetch, run: RunFolder) -> Mapping[str, Any]:
        return word_order_entry(fetch(PARSERS_STAGE).parser.model)


class StepwiseMethod(Method):
    """Stepwise projection, with a PCFG that is trained by EM (Jiang et al. 2010)."""

    def __init__(self, options: MethodOptions) -> None:
        self._settings = options.on_top_of(STEPWISE_PAPER if options.preset else STEPWISE)
        self._head_rules = load_head_rules(options.head_rules)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings) | self._head_rules.as_setting()

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        learned = learn_stepwise(pairs, self._head_rules, self._settings)
        return flow._replace(pairs=decode_stepwise_trees(pairs, *learned, self._settings))

    def save(self, fetch: Fetch, run: RunFolder) -> Mapping[str, Any]:
        return _save_training(fetch, run, self._settings.em_iterations, symbol_names(fetch("labels").labels))


class BlocksMethod(Method):
    """Grammar induction by EM from the links alone (Kuhn 2004)."""

    def __init__(self, options: MethodOptions) -> None:
        self._settings = options.on_top_of(BLOCKS_PAPER if options.preset else BLOCKS)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings)

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        learned = learn_xbar_grammar(pairs, self._settings)
        return flow._replace(pairs=decode_induced_trees(pairs, *learned, self._settings))

    def save(self, fetch: Fetch, run: RunFolder) -> Mapping[str, Any]:
        return _save_training(fetch, run, self._settings.em_iterations, phrase_names(fetch("target").tags))


def _save_training(fetch: Fetch, run: RunFolder, iterations: int, nonterminals: list[str]) -> dict[str, Any]:
    """Store the last grammar, say how EM went, and return the entries for the manifest."""
    training = fetch(stage_name(iterations))
    pcfg = training.pcfg
    likelihoods = training.log_likelihoods
    save_pcfg(pcfg, nonterminals, fetch("target").tags, run.file(GRAMMAR))
    if likelihoods:
        ending = "converged" if training.has_converged() else "reached its limit"
        say(f"EM on {training.sentences:,} sentences {ending} in iteration {len(likelihoods)}.")
        say(f"Log likelihood per word, by iteration: {' '.join(f'{value:.4f}' for value in likelihoods)}")
    return {
        "grammar": {"symbols": len(set(pcfg.parents[pcfg.parents >= 0].tolist())), "rules": len(pcfg.parents)},
        "em": {"sentences": training.sentences, "converged": training.has_converged(), "log_likelihoods": likelihoods},
    }
