"""The steps together, for one batch: examples for EM, and the rows of the TREEBANK."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.em.inside_outside import Weighted
from treecast.kernels.jit import Doubles, Longs
from treecast.kernels.spans import span_offsets
from treecast.kernels.stepwise.candidates import NO_CANDIDATE
from treecast.schemas.em import LOW_CONFIDENCE, StepwiseSettings
from treecast.schemas.treebank import Fallback, Fault
from treecast.transforms import arrays
from treecast.transforms.em.decoding import Binary, best_trees
from treecast.transforms.em.target import Target
from treecast.transforms.em.training import Training, examples_table
from treecast.transforms.heads import HeadRules
from treecast.transforms.pairs import without_faults
from treecast.transforms.passes import Sifted
from treecast.transforms.stepwise.constituents import Constituency, is_starred, project_constituents, symbol_names
from treecast.transforms.stepwise.dependencies import Dependencies, Habits, project_dependencies
from treecast.transforms.stepwise.grammar import rules_of
from treecast.transforms.stepwise.relations import label_arcs
from treecast.transforms.stepwise.sources import Sources, sources_of
from treecast.transforms.treebank import Phrases, fallback_column, treebank_table

PROJECTED_RULE_BONUS = 1.5  # Without it, the grammar forgets what the source said of each sentence.


class Projector(NamedTuple):
    """All that the first two steps have learned from the corpus."""

    target: Target
    labels: list[str]
    relations: list[str | None]  # The usual one for each tag and head's tag.
    head_rules: HeadRules
    habits: Habits | None


class Projection(NamedTuple):
    dependencies: Dependencies
    constituency: Constituency
    candidates: Weighted
    confidences: Doubles  # [sentences]


def project(sources: Sources, projector: Projector, *, as_published: bool) -> Projection:
    pairs, bounds = sources.each[0], sources.word_offsets()
    dependencies = project_dependencies(sources, projector.target, projector.habits, as_published=as_published)
    constituency = project_constituents(sources, dependencies.heads, projector.labels, as_published=as_published)
    weights = (constituency.kinds != NO_CANDIDATE).astype(np.float32)
    candidates = Weighted(projector.target.tag_numbers(pairs), bounds, span_offsets(bounds), weights)
    confidences = _confidences(bounds, dependencies, constituency, as_published)
    return Projection(dependencies, constituency, candidates, confidences)


def _confidences(bounds: Longs, dependencies: Dependencies, constituency: Constituency, as_published: bool) -> Doubles:
    """Section 4.1; or else the mean support of the arcs times the mean consistency of the spans. 0 for one word."""
    trees, words = constituency.trees, np.diff(bounds)
    arcs, spans = dependencies.confidences, constituency.scores[trees.numbers]
    if not as_published:
        means = arrays.sums_by_row(arcs, bounds) / words, arrays.sums_by_row(spans, trees.spans.offsets)
        return np.asarray(means[0] * means[1] / np.maximum(words - 1, 1))
    with np.errstate(divide="ignore"):
        logs = arrays.sums_by_row(np.log(arcs), bounds) + arrays.sums_by_row(np.log(spans), trees.spans.offsets)
    return np.asarray(np.exp(logs / words))


def make_examples(pairs: pa.Table, projector: Projector, settings: StepwiseSettings) -> pa.Table:
    """With the rules of the projected trees, from which the first grammar is read."""
    sources = sources_of(projector.target.sample(pairs), projector.head_rules)
    projection = project(sources, projector, as_published=settings.as_published)
    rules = rules_of(projection.constituency.trees, projection.candidates, len(symbol_names(projector.labels)))
    examples = examples_table(projection.candidates).append_column("rules", rules)
    return examples.filter(projection.confidences >= settings.min_confidence)


def project_pairs(pairs: pa.Table, projector: Projector, training: Training, settings: StepwiseSettings) -> Sifted:
    sources = sources_of(pairs, projector.head_rules)
    projection = project(sources, projector, as_published=settings.as_published)
    trees, smoothed = projection.constituency.trees, np.zeros(len(pairs), np.bool_)
    bounds, confidences = projection.candidates.word_offsets, projection.confidences
    one_word = np.diff(bounds) == 1
    no_links = np.all([arrays.lengths(own["links"]) == 0 for own in sources.each], axis=0)
    relations = label_arcs(sources, projection.dependencies.heads, projector.target, projector.relations)
    if training.log_likelihoods:
        bonus = 0 if settings.as_published else PROJECTED_RULE_BONUS
        parsed, _, smoothed = best_trees(training.pcfg, projection.candidates, trees, bonus)
        lone = trees.spans.offsets[:-1][one_word]
        parsed.symbols[lone] = trees.symbols[lone]
        trees = parsed
    rows = treebank_table(
        pairs,
        confidences,
        fallback_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed}),
        _phrases(trees, projection.constituency, projector.labels),
        heads=arrays.lists(bounds, projection.dependencies.heads),
        deprels=arrays.lists(bounds, relations),
        head_confidences=arrays.lists(bounds, projection.dependencies.confidences),
    )
    message = f"the confidence is {{:.2g}}, and --min-confidence is {settings.min_confidence}"
    unsure = np.flatnonzero(confidences < settings.min_confidence).tolist()
    return without_faults(rows, pairs, {row: Fault(LOW_CONFIDENCE, message.format(confidences[row])) for row in unsure})


def _phrases(binary: Binary, constituency: Constituency, labels: list[str]) -> Phrases:
    """The n-ary trees: starred spans are dissolved, and a starred root loses its star."""
    trees = binary.only(~is_starred(binary.symbols))
    names = pa.array(symbol_names(labels)).take(trees.symbols & ~1)
    return Phrases(trees.spans, names, pa.nulls(len(names), pa.string()), pa.array(constituency.scores[trees.numbers]))
