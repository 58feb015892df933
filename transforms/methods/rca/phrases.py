"""Learn the default's PCFG over the ways to nest each head's dependents, and choose phrases by minimum Bayes risk.

A flat phrase keeps the confidence of its span. Inner phrases are scored by inside-outside over all orders in which the
head can take its dependents. There are three kinds of evidence:

- A bracketed source votes through the links, as `projection/attachment/opinions.py` says. It votes against a phrase
  that only repeats its parent's label, as in NP -> NP PP.
- A source with only dependencies votes for the Penn Treebank's nesting of the target's relations. From the inside out,
  that is complements and modifiers, copula, auxiliaries, subject, adposition or marker, conjunction, conjuncts.
- The PCFG scores how such dependents nest in the whole corpus.

An inner phrase's confidence is its marginal, times the lowest probability that any word's arc respects its boundaries.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.phrases import Brackets, take_in_punctuation
from treecast.kernels.base.jit import Doubles, Flags, Floats, Longs
from treecast.kernels.base.spans import span_numbers
from treecast.kernels.base.tally import positions_in
from treecast.kernels.phrases import LEFT, NONE, PART, PHRASE, Nestings, largest_of_dependents, nesting_marginals
from treecast.kernels.rca.counts import UNIT
from treecast.kernels.trees.head_spans import END, LAST_LEFT, LAST_RIGHT, START, best_nesting
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.formats.labels import plain_label
from treecast.schemas.tables import projected_pcfg as tables
from treecast.schemas.tables.treebank import DIRECTIONS, FLAT, TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.treebank import Phrases, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.methods.rca.attaching import lattice_of
from treecast.transforms.methods.rca.grammar import WORD, RuleCounts, estimate_grammar, symbol_numbers
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.phrase_labels import LABELS, SUBJECTS, VP
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.projection.pcfg.induction import sums_at
from treecast.transforms.projection.pcfg.treelets import Treelets

_STATES = {PART: tables.PART_MARK, PHRASE: ""}
_UNSEEN_COUNT = 0.01
_LEAST_MASS = 0.5
_FLAT_BONUS = np.float32(100)  # This keeps any inner phrase from displacing a flat one.
_CLOSE_TO_THE_VERB = ("obj", "dobj", "iobj", "aux", "cop", "xcomp")
# Verb phrases fade out between these shares of clauses whose subject separates the verb from its complement.
_PARTED_SHARES = (0.1, 0.2)
_NO_VERB_PHRASE = 8.0  # The penalty, in nats, that suppresses a verb phrase.
_FEWEST_CLAUSES = 20  # So many undivided clauses are added to the count, so that a handful decides nothing.


class Derivations:
    """All ways to add each head's dependents one by one, as PCFG rules whose symbols are all split by tag."""

    def __init__(self, attached: pa.Table) -> None:
        self.lattice = lattice = lattice_of(attached)
        self.labels = arrays.numbers(arrays.items(attached["span_labels"]))
        self._votes = arrays.numbers(arrays.items(attached["span_votes"]), np.float32)
        tags = pc.dictionary_encode(arrays.items(attached["tags"]).take(lattice.words.places))
        kinds = [_STATES[state] + label for label in LABELS for state in (PART, PHRASE)] + [WORD]
        self.symbols = [(kind, tag) for tag in tags.dictionary.to_pylist() for kind in kinds]
        of_states = np.where(lattice.is_bare[:, None], len(kinds) - 1, 2 * self.labels[:, None] + [PART, PHRASE])
        self._of_spans = arrays.numbers(tags.indices)[lattice.heads, None] * len(kinds) + of_states

        # Each step is [side, span], and its rules [step, state, lower state].
        dependents = lattice.spans.columns[[LAST_LEFT, LAST_RIGHT]]
        self._sides, self._spans = np.nonzero(dependents >= 0)
        below = self._spans - np.where(self._sides == LEFT, lattice.spans.widths[lattice.heads[self._spans]], 1)
        lower = self._of_spans[below][:, None, :]
        added = self._of_spans[lattice.whole_spans[dependents[self._sides, self._spans]], PHRASE][:, None, None]
        size = len(self.symbols)
        children = np.where(self._sides[:, None, None] == LEFT, added * size + lower, lower * size + added)
        keys = self._of_spans[self._spans][:, :, None] * size**2 + children
        encoded = pc.dictionary_encode(pa.array(keys.ravel()))
        self._rule_numbers = arrays.numbers(encoded.indices).reshape(keys.shape)
        self.rules = np.stack(np.unravel_index(arrays.numbers(encoded.dictionary), (max(size, 1),) * 3))

    def marginals(self, grammar: Grammar | None, settings: DefaultSettings, penalties: Doubles | int = 0) -> Nestings:
        """Return the marginals of phrases and rule applications, under the source's votes and the grammar, if any."""
        scores = 2 * settings.grammar.lambda_ * self._votes + settings.phrases.nesting - penalties
        steps = np.zeros((len(scores), 2, 2, 2), np.float32)
        if grammar is not None:
            steps[self._spans, self._sides] = self._log_probabilities(grammar)[self._rule_numbers]
        return nesting_marginals(self.lattice.spans, (scores * self.lattice.is_inner).astype(np.float32), steps)

    def counts(self, nestings: Nestings) -> RuleCounts:
        """Return the expected rule counts. Each term is rounded on its own, so batching cannot change the sums."""
        units = np.rint(nestings.steps[self._spans, self._sides] * np.float64(UNIT)).astype(np.int64)
        totals = sums_at(self._rule_numbers.ravel(), units.ravel(), self.rules.shape[1])
        counts = RuleCounts()
        for rule, total in zip(self.rules.T[totals > 0].tolist(), totals[totals > 0].tolist(), strict=True):
            counts[tuple(self.symbols[number] for number in rule)] = total
        roots = Counter(self._of_spans[self.lattice.is_root & ~self.lattice.is_bare, PHRASE].tolist())
        counts.update({(self.symbols[number],): UNIT * count for number, count in roots.items()})
        return counts

    def _log_probabilities(self, grammar: Grammar) -> Floats:
        rules = symbol_numbers(self.symbols, grammar.symbols)[self.rules]
        known = np.stack([arrays.numbers(grammar.rules[name]) for name in ("parent", "left", "right")])
        shape = (len(grammar.symbols) + 1,) * 3
        places = positions_in(*(np.asarray(np.ravel_multi_index(some, shape)) + 1 for some in (known, rules)))
        counts = np.append(arrays.numbers(grammar.rules["count"], np.float64), 0)[places]
        masses = np.append(arrays.numbers(grammar.symbols["mass"], np.float64), 0)[rules[0]]
        return np.asarray(np.log((counts + _UNSEEN_COUNT) / (masses + _LEAST_MASS)), np.float32)


def decode_phrases(attached: pa.Table, grammar: Grammar | None, settings: DefaultSettings) -> pa.Table:
    """Return the treebank rows of ATTACHED pairs. Without a grammar, the source's votes alone decide the nesting."""
    if not len(attached):
        return TREEBANK.append(FLAT).empty_table()
    derivations = Derivations(attached)
    lattice = derivations.lattice
    soundness, as_flat = (
        arrays.numbers(arrays.items(attached[name]), np.float32) for name in ("span_soundness", "flat_confidences")
    )
    as_flat[lattice.is_root] = 1
    as_nested = derivations.marginals(grammar, settings).phrases * soundness * lattice.is_inner
    confidences = np.minimum(np.maximum(as_flat, as_nested), 1)
    least = np.float32(settings.phrases.least_confidence)
    is_flat = (as_flat > least) | lattice.is_root
    gains = (confidences - least + _FLAT_BONUS * is_flat) * ~lattice.is_bare
    chosen = _in_preorder(lattice, np.flatnonzero(best_nesting(lattice.spans, gains) | lattice.is_root))

    spans, treelets, source_labels = _token_spans(attached, lattice, chosen)
    copies = arrays.flags(attached["copies_labels"])[arrays.owners(spans.offsets)]
    labels = pc.coalesce(pc.if_else(copies, source_labels, None), pa.array(LABELS).take(derivations.labels[chosen]))
    rows = treebank_table(
        attached,
        arrays.numbers(attached["quality"], np.float64),
        attached["fallback"],
        Phrases(spans, labels, treelets, pa.array(confidences[chosen])),
        heads=attached["new_heads"],
        deprels=attached["new_deprels"],
        head_confidences=attached["head_confidences"],
    )
    return rows.append_column(FLAT, arrays.lists(spans.offsets, is_flat[chosen]))


def _in_preorder(lattice: Lattice, spans: Longs) -> Longs:
    return spans[np.lexsort((-lattice.spans.columns[END, spans], lattice.spans.columns[START, spans]))]


def _token_spans(attached: pa.Table, lattice: Lattice, chosen: Longs) -> tuple[Spans, pa.Array, pa.Array]:
    """Return the chosen spans with their punctuation, their treelets, and each treelet's root label or null."""
    rows, starts, ends = lattice.token_bounds(chosen)
    is_root = lattice.is_root[chosen]
    starts[is_root] = 0
    ends[is_root] = np.diff(lattice.words.token_offsets)
    treelets = Treelets(attached)
    names, roots = treelets.name(span_numbers(treelets.batch.span_offsets[rows], starts, ends))
    is_phrase = np.append(~node_yields(treelets.batch.trees).is_word, False)[roots]
    source_labels = arrays.map_distinct(treelets.labels, plain_label).take(pa.array(roots, mask=~is_phrase))

    brackets = Brackets(arrays.offsets_of_owners(rows, len(attached)), starts.astype(np.int32), ends.astype(np.int32))
    tops = lattice.words.positions()[lattice.heads[chosen]].astype(np.int32)
    heads = arrays.numbers(arrays.items(attached["new_heads"]), np.int32)
    take_in_punctuation(lattice.words.token_offsets, brackets, tops, heads)
    return Spans(*brackets), names, source_labels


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
