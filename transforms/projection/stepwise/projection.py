"""The steps together, for one batch: examples for EM, and the rows of the TREEBANK."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.stepwise.candidates import NO_CANDIDATE
from treecast.schemas.settings.em import LOW_CONFIDENCE, StepwiseSettings
from treecast.schemas.tables.treebank import Fallback, Fault
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import without_faults
from treecast.transforms.batches.treebank import Phrases, fallback_column, treebank_table
from treecast.transforms.passes.moves import Sifted
from treecast.transforms.prepare.heads import HeadRules
from treecast.transforms.projection.attachment.head_model import HeadModel
from treecast.transforms.projection.em.decoding import Binary, viterbi_trees
from treecast.transforms.projection.em.target import Target
from treecast.transforms.projection.em.training import Training, examples_table
from treecast.transforms.projection.shared.relations import UsualRelations
from treecast.transforms.projection.shared.sources import SourceViews, source_views
from treecast.transforms.projection.stepwise.constituents import (
    Constituency,
    is_starred,
    project_constituents,
    symbol_names,
)
from treecast.transforms.projection.stepwise.dependencies import ProjectedHeads, project_dependencies
from treecast.transforms.projection.stepwise.grammar import rules_of
from treecast.transforms.projection.stepwise.relations import stepwise_relations

PROJECTED_RULE_BONUS = 1.5  # Without it, the grammar forgets what the source said of each sentence.


class Projector(NamedTuple):
    """All that the first two steps have learned from the corpus."""

    target: Target
    labels: list[str]
    relations: UsualRelations
    head_rules: HeadRules
    head_model: HeadModel | None  # The paper has none.


class Projection(NamedTuple):
    dependencies: ProjectedHeads
    constituency: Constituency
    candidates: Weighted
    confidences: Doubles  # [sentences]


def project_sentences(sources: SourceViews, projector: Projector, *, as_published: bool) -> Projection:
    pairs = sources.pairs
    bounds = sources.word_offsets()
    dependencies = project_dependencies(sources, projector.target.direction_counts, projector.head_model)
    constituency = project_constituents(sources, dependencies.heads, projector.labels, as_published=as_published)
    weights = (constituency.kinds != NO_CANDIDATE).astype(np.float32)
    candidates = Weighted(projector.target.tag_numbers(pairs), bounds, span_offsets(bounds), weights)
    confidences = _confidences(bounds, dependencies, constituency, as_published)
    return Projection(dependencies, constituency, candidates, confidences)


def _confidences(
    bounds: Longs, dependencies: ProjectedHeads, constituency: Constituency, as_published: bool
) -> Doubles:
    """Section 4.1; or else the mean support of the arcs times the mean consistency of the spans. 0 for one word."""
    trees = constituency.trees
    words = np.diff(bounds)
    arcs = dependencies.confidences
    spans = constituency.scores[trees.numbers]
    if not as_published:
        means = arrays.sums_by_row(arcs, bounds) / words, arrays.sums_by_row(spans, trees.spans.offsets)
        return np.asarray(means[0] * means[1] / np.maximum(words - 1, 1))
    with np.errstate(divide="ignore"):
        logs = arrays.sums_by_row(np.log(arcs), bounds) + arrays.sums_by_row(np.log(spans), trees.spans.offsets)
    return np.asarray(np.exp(logs / words))


def make_examples(pairs: pa.Table, projector: Projector, settings: StepwiseSettings) -> pa.Table:
    """With the rules of the projected trees, from which the first grammar is read."""
    sources = source_views(projector.target.sample(pairs), projector.head_rules)
    projection = project_sentences(sources, projector, as_published=settings.as_published)
    rules = rules_of(projection.constituency.trees, projection.candidates, len(symbol_names(projector.labels)))
    examples = examples_table(projection.candidates).append_column("rules", rules)
    return examples.filter(projection.confidences >= settings.min_confidence)


def decode_stepwise(pairs: pa.Table, projector: Projector, training: Training, settings: StepwiseSettings) -> Sifted:
    sources = source_views(pairs, projector.head_rules)
    projection = project_sentences(sources, projector, as_published=settings.as_published)
    trees = projection.constituency.trees
    smoothed = np.zeros(len(pairs), np.bool_)
    bounds = projection.candidates.word_offsets
    confidences = projection.confidences
    one_word = np.diff(bounds) == 1
    no_links = sources.without_links()
    relations = stepwise_relations(sources, projection.dependencies.heads, projector.target, projector.relations)
    if training.log_likelihoods:
        bonus = 0 if settings.as_published else PROJECTED_RULE_BONUS
        parsed, _, smoothed = viterbi_trees(training.pcfg, projection.candidates, trees, bonus)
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
