"""The steps together, for one batch: examples for EM, and the rows of the TREEBANK.

Relations for the projected heads: a source's own where the arc copies one of its arcs, and else the usual one.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Ints, Longs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.stepwise.candidates import NO_CANDIDATE
from treecast.schemas.settings.em import LOW_CONFIDENCE, StepwiseSettings
from treecast.schemas.tables.treebank import Fallback, Fault
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import Sifted, source_heads, without_faults
from treecast.transforms.batches.treebank import Phrases, fallback_column, treebank_table
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.methods.stepwise.constituents import (
    Constituency,
    is_starred,
    project_constituents,
    rules_of,
    symbol_names,
)
from treecast.transforms.methods.stepwise.dependencies import ProjectedHeads, project_dependencies
from treecast.transforms.projection.attachment.head_model import HeadModel
from treecast.transforms.projection.common.relations import (
    NOWHERE,
    LinkEnds,
    UsualRelations,
    carry_relations,
    completed_relations,
    first_partners,
    source_relations,
    vote_on_relations,
)
from treecast.transforms.projection.common.sources import SourceViews, source_views
from treecast.transforms.projection.em.parsing import Binary, viterbi_trees
from treecast.transforms.projection.em.target import Target, numbers_among
from treecast.transforms.projection.em.training import Training, examples_table

RelationCounts = Counter[tuple[int, str]]  # By the context, and the relation.

_TAG_BITS = 16


def _contexts(tags: Longs | Ints, head_tags: Longs | Ints) -> tuple[Longs, Longs]:
    """A word's tag with its head's, and on its own."""
    alone = tags.astype(np.int64) << _TAG_BITS
    return alone + head_tags + 1, alone


def _heaviest_first(pairs: pa.Table) -> LinkEnds:
    links = arrays.to_links(pairs["links"])
    order = np.argsort(-links.weights, kind="stable")
    rows = arrays.owners(links.offsets)[order]
    sources = arrays.offsets(pairs["source_heads"])[rows] + links.sources[order]
    return LinkEnds(sources, arrays.offsets(pairs["tokens"])[rows] + links.targets[order])


def count_relations(pairs: pa.Table, target: Target) -> RelationCounts:
    """The source's arcs by their counterparts' tags; and by their own, which speak for words that are never linked."""
    heads = head_places(arrays.offsets(pairs["source_heads"]), source_heads(pairs))
    counterparts = first_partners(*_heaviest_first(pairs), len(heads))
    taggings = [np.append(target.tag_numbers(pairs), NOWHERE)[counterparts]]
    if pairs["source_tags"].null_count == 0:
        own = numbers_among(target.tags, arrays.items(pairs["source_tags"]))
        taggings.append(np.where(own == len(target.tags), NOWHERE, own))
    seen = RelationCounts()
    relations = source_relations(pairs)
    for tags in taggings:
        head_tags = np.append(tags, NOWHERE)[heads]
        for contexts in _contexts(tags, head_tags):
            arcs = pa.table({"context": contexts, "relation": relations})
            known = arcs.filter((tags != NOWHERE) & (head_tags != NOWHERE)).drop_null()
            counts = known.group_by(arcs.column_names, use_threads=False).aggregate([([], "count_all")])
            seen.update({(row["context"], row["relation"]): row["count_all"] for row in counts.to_pylist()})
    return seen


def usual_relations(seen: RelationCounts) -> UsualRelations:
    """Ties go to the last in the alphabet."""
    keys = sorted(seen, key=lambda key: key[1], reverse=True)
    contexts = np.array([context for context, _ in keys], np.int64)
    relations = pa.array([relation for _, relation in keys], pa.string())
    return UsualRelations.among(contexts, relations, np.array([seen[key] for key in keys], np.int64))


def stepwise_relations(sources: SourceViews, heads: Ints, target: Target, usual: UsualRelations) -> pa.Array:
    carried = vote_on_relations([carry_relations(pairs, heads, _heaviest_first(pairs)) for pairs in sources.each])
    tags = target.tag_numbers(sources.pairs)
    head_tags = tags[head_places(sources.word_offsets(), heads)]
    return completed_relations(heads, carried, *map(usual.of, _contexts(tags, head_tags)))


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
