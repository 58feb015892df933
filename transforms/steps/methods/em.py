"""The methods that train a PCFG by EM: stepwise (Jiang et al. 2010) and blocks (Kuhn 2004)."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from treecast.pipeline.runtime.job import Job
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.em import BLOCKS, BLOCKS_PAPER, STEPWISE, STEPWISE_PAPER
from treecast.schemas.settings.methods import MethodOptions
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.messages import say
from treecast.transforms.methods.blocks.method import decode_induced_trees, learn_xbar_grammar, phrase_names
from treecast.transforms.methods.stepwise.constituents import symbol_names
from treecast.transforms.methods.stepwise.method import decode_stepwise_trees, learn_stepwise
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.projection.em.training import save_pcfg, stage_name
from treecast.transforms.steps.methods.base import Method


class StepwiseMethod(Method):
    def __init__(self, options: MethodOptions) -> None:
        self._settings = options.on_top_of(STEPWISE_PAPER if options.preset else STEPWISE)
        self._head_rules = load_head_rules(options.head_rules)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings) | self._head_rules.as_setting()

    def learn(self, pairs: Passes, form: PairFormat) -> tuple[Result, Result]:
        return learn_stepwise(pairs, self._head_rules, self._settings)

    def decode(self, pairs: Passes, learned: tuple[Result, Result]) -> Passes:
        return decode_stepwise_trees(pairs, *learned, self._settings)

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        return _save_training(job, run, self._settings.em_iterations, symbol_names(job.result("labels").labels))


class BlocksMethod(Method):
    def __init__(self, options: MethodOptions) -> None:
        self._settings = options.on_top_of(BLOCKS_PAPER if options.preset else BLOCKS)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._settings)

    def learn(self, pairs: Passes, form: PairFormat) -> tuple[Result, Result]:
        return learn_xbar_grammar(pairs, self._settings)

    def decode(self, pairs: Passes, learned: tuple[Result, Result]) -> Passes:
        return decode_induced_trees(pairs, *learned, self._settings)

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        return _save_training(job, run, self._settings.em_iterations, phrase_names(job.result("target").tags))


def _save_training(job: Job, run: RunFolder, iterations: int, nonterminals: list[str]) -> dict[str, Any]:
    """Store the last grammar, say how EM went, and give the entries for the manifest."""
    training = job.result(stage_name(iterations))
    pcfg = training.pcfg
    likelihoods = training.log_likelihoods
    save_pcfg(pcfg, nonterminals, job.result("target").tags, run.file(GRAMMAR))
    if likelihoods:
        ending = "converged" if training.has_converged() else "reached its limit"
        say(f"EM on {training.sentences:,} sentences {ending} in iteration {len(likelihoods)}.")
        say(f"Log likelihood per word, by iteration: {' '.join(f'{value:.4f}' for value in likelihoods)}")
    return {
        "grammar": {"symbols": len(set(pcfg.parents[pcfg.parents >= 0].tolist())), "rules": len(pcfg.parents)},
        "em": {"sentences": training.sentences, "converged": training.has_converged(), "log_likelihoods": likelihoods},
    }
