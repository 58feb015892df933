"""The default's PCFG: the heaviest treelets, and one more symbol for all the others, so that every span has one."""

import numpy as np
import pyarrow as pa

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.projection.rca import induction
from treecast.transforms.projection.rca.grammar import Grammar
from treecast.transforms.projection.rca.induction import ExactMasses, RuleCounts, Shortlist, TreeletCandidates
from treecast.transforms.projection.rca.treelets import Treelets


def weigh_candidates(pairs: pa.Table, candidates: TreeletCandidates, settings: RcaSettings) -> ExactMasses:
    return induction.exact_masses(Treelets(pairs), candidates)


def make_shortlist(masses: ExactMasses, candidates: TreeletCandidates, settings: RcaSettings) -> Shortlist:
    """No rule can weigh more than any of its treelets, so lighter ones than the threshold are dropped exactly."""
    threshold = candidates.threshold(settings)
    treelets = candidates.treelets.commonest(masses.treelets, settings.symbols - 1, above=threshold)
    tags = candidates.vocabulary.tag.commonest(masses.edges.tag.occurs)
    return induction.shortlist_of(treelets, tags, masses, candidates, threshold)


def count_grammar_rules(pairs: pa.Table, shortlist: Shortlist, settings: RcaSettings) -> RuleCounts:
    treelets = Treelets(pairs)
    spans = treelets.symbols(shortlist.treelet_keys, shortlist.tag_keys, shortlist.other)
    return induction.count_shortlisted_rules(treelets, spans, shortlist)


def estimate_grammar(counts: RuleCounts, shortlist: Shortlist, settings: RcaSettings) -> Grammar:
    rules, weights = induction.surviving_rules(counts, shortlist)
    masses = induction.sums_at(rules[0], weights, len(shortlist.treelet_keys))
    chosen = induction.heaviest(masses, settings.symbols)
    if shortlist.other not in chosen:
        chosen = np.append(chosen, shortlist.other)
    return induction.grammar_over(chosen, masses, counts, shortlist)
