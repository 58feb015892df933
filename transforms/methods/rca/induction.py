"""Learn the default method's PCFG: count its rules under the source's votes, and again under the first grammar."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags
from treecast.kernels.phrases.dependents import NONE, largest_of_dependents
from treecast.schemas.tables.treebank import DIRECTIONS
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.methods.rca.grammar import RuleCounts, estimate_grammar
from treecast.transforms.methods.rca.phrases import Derivations
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.phrase_labels import SUBJECTS, VP
from treecast.transforms.projection.pcfg.grammar import Grammar

_CLOSE_TO_THE_VERB = ("obj", "dobj", "iobj", "aux", "cop", "xcomp")
# Verb phrases fade out between these shares of clauses whose subject separates the verb from its complement.
_PARTED_SHARES = (0.1, 0.2)
_NO_VERB_PHRASE = 8.0  # The penalty, in nats, that suppresses a verb phrase.
_FEWEST_CLAUSES = 20  # So many undivided clauses are added to the count, so that a handful decides nothing.


class FirstCounts(NamedTuple):
    """Rule counts with and without verb phrases, since only the whole corpus shows whether the language has them."""

    pairs: int
    with_verb_phrases: RuleCounts
    without_verb_phrases: RuleCounts
    clauses: int
    parted_clauses: int


class LaterCounts(NamedTuple):
    pairs: int
    rules: RuleCounts


def count_by_votes(attached: pa.Table, model: AttachmentModel | None, settings: DefaultSettings) -> FirstCounts:
    derivations = Derivations(attached)
    is_verb_phrase = derivations.labels == VP
    counts = [
        derivations.counts(derivations.marginals(None, settings, p)) for p in (0, _NO_VERB_PHRASE * is_verb_phrase)
    ]
    parted = _is_parted_by_subject(derivations.lattice)
    return FirstCounts(len(attached), counts[0], counts[1], len(parted), int(parted.sum()))


def _is_parted_by_subject(lattice: Lattice) -> Flags:
    """Return, for each subject of a verb with a complement or auxiliary, whether it stands between the two."""
    places = np.arange(len(lattice.above))
    is_close = lattice.has_relation(*_CLOSE_TO_THE_VERB)
    last, first = (
        sign * largest_of_dependents(lattice.spans, np.where(is_close, sign * places, NONE))[0, lattice.whole_spans]
        for sign in (1, -1)
    )
    subjects = np.flatnonzero(lattice.has_relation(*SUBJECTS) & np.append(last >= 0, False)[lattice.above])
    verbs = lattice.above[subjects]
    return np.asarray((np.minimum(first[verbs], verbs) < subjects) & (subjects < np.maximum(last[verbs], verbs)))


def first_grammar(counts: FirstCounts, model: AttachmentModel | None, settings: DefaultSettings) -> Grammar:
    """Return the first PCFG. Its clauses are flat if subjects often divide verb phrases, as in verb-second order."""
    flatness = float(np.interp(counts.parted_clauses / (counts.clauses + _FEWEST_CLAUSES), _PARTED_SHARES, (0, 1)))
    mixed = RuleCounts()
    for share, rules in ((1 - flatness, counts.with_verb_phrases), (flatness, counts.without_verb_phrases)):
        mixed += RuleCounts({rule: round(share * count) for rule, count in rules.items()})
    directions = model.direction_counts if model else DIRECTIONS.empty_table()
    return estimate_grammar(mixed, 0, settings.grammar.symbols, directions)


def count_under_grammar(attached: pa.Table, grammar: Grammar, settings: DefaultSettings) -> LaterCounts:
    derivations = Derivations(attached)
    return LaterCounts(len(attached), derivations.counts(derivations.marginals(grammar, settings)))


def reestimate(counts: LaterCounts, grammar: Grammar, settings: DefaultSettings) -> Grammar:
    threshold = settings.grammar.threshold_for(counts.pairs)
    return estimate_grammar(counts.rules, threshold, settings.grammar.symbols, grammar.direction_counts)
