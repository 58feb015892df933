"""The passes of `--method stepwise`, which project dependencies, then phrases, and then refine the phrases by EM.

Where the paper is silent or loose, the preset does this:

- Every word gets 0.01 of extra link weight, spread over the other sentence, so that no product is zero.
- The root's arc is scored like any other, through the source's root. Probabilities are capped at 1.
- Both searches are exact, where the paper prunes. Starred constituents begin and end at the edges of children.
- The paper has no relations, so the preset chooses them as the default does.
- The target's tags are the preterminals. A starred root loses its star.
- The head rules are treecast's, and EM learns from a bounded sample.
"""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Ints, Longs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.base.tally import Tally
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.stepwise.candidates import NO_CANDIDATE
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.em import LOW_CONFIDENCE, StepwiseSettings
from treecast.schemas.tables.treebank import Fallback, Fault
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import Sifted, source_heads, without_faults
from treecast.transforms.batches.treebank import Phrases, case_column, treebank_table
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.methods.stepwise.constituents import (
    Constituency,
    count_tree_rules,
    is_starred,
    node_labels,
    project_constituents,
    rules_of,
    symbol_names,
    treebank_grammar,
)
from treecast.transforms.methods.stepwise.dependencies import ProjectedHeads, project_dependencies, train_stepwise_heads
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Sample, within_memory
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
from treecast.transforms.projection.em.training import (
    Target,
    Training,
    examples_table,
    numbers_among,
    stage_name,
    target_statistics,
    train_by_em,
)

RelationCounts = Counter[tuple[int, str]]  # The keys are (context, relation).

_TAG_BITS = 16
PROJECTED_RULE_BONUS = 1.5  # Without it, the grammar forgets what the source said of each sentence.
MAX_LABELS = 23  # With X for all the rest, and their starred forms, these fill whole blocks of the chart.
_HEAD_SAMPLE = 2_000  # The head model sees mostly tags, so this many pairs are enough.


def _contexts(tags: Longs | Ints, head_tags: Longs | Ints) -> tuple[Longs, Longs]:
    """Return two keys for each word: one for its tag together with its head's tag, and one for its tag alone."""
    alone = tags.astype(np.int64) << _TAG_BITS
    return alone + head_tags + 1, alone


def _heaviest_first(pairs: pa.Table) -> LinkEnds:
    links = arrays.to_links(pairs["links"])
    order = np.argsort(-links.weights, kind="stable")
    rows = arrays.owners(links.offsets)[order]
    sources = arrays.offsets(pairs["source_heads"])[rows] + links.sources[order]
    return LinkEnds(sources, arrays.offsets(pairs["tokens"])[rows] + links.targets[order])


def count_relations(pairs: pa.Table, target: Target) -> RelationCounts:
    """Count the source's relations by the linked target words' tags, and by its own for tags that are never linked."""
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
    """Return the commonest relation of each context. A tie goes to the last in the alphabet."""
    keys = sorted(seen, key=lambda key: key[1], reverse=True)
    contexts = np.array([context for context, _ in keys], np.int64)
    relations = pa.array([relation for _, relation in keys], pa.string())
    return UsualRelations.among(contexts, relations, np.array([seen[key] for key in keys], np.int64))


def stepwise_relations(sources: SourceViews, heads: Ints, target: Target, usual: UsualRelations) -> pa.Array:
    """Return each word's relation: the source's where its arc copies a source arc, and otherwise the usual one."""
    carried = vote_on_relations([carry_relations(pairs, heads, _heaviest_first(pairs)) for pairs in sources.each])
    tags = target.tag_numbers(sources.pairs)
    head_tags = tags[head_places(sources.word_offsets(), heads)]
    return completed_relations(heads, carried, *map(usual.of, _contexts(tags, head_tags)))


class Projector(NamedTuple):
    """Everything that the first two steps have learned from the corpus."""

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
    """Return each sentence's confidence, as in section 4.1 of the paper if `as_published`.

    Otherwise it is the arcs' mean support times the spans' mean consistency. A sentence of one word gets 0.
    """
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
    """Return EM's examples for the confident pairs of the sample, with the `rules` of their projected trees."""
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
        case_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed}),
        _phrases(trees, projection.constituency, projector.labels),
        heads=arrays.lists(bounds, projection.dependencies.heads),
        deprels=arrays.lists(bounds, relations),
        head_confidences=arrays.lists(bounds, projection.dependencies.confidences),
    )
    message = f"the confidence is {{:.2g}}, and --min-confidence is {settings.min_confidence}"
    unsure = np.flatnonzero(confidences < settings.min_confidence).tolist()
    return without_faults(rows, pairs, {row: Fault(LOW_CONFIDENCE, message.format(confidences[row])) for row in unsure})


def _phrases(binary: Binary, constituency: Constituency, labels: list[str]) -> Phrases:
    """Return the n-ary trees, in which starred spans are removed and a starred root loses its star."""
    trees = binary.only(~is_starred(binary.symbols))
    names = pa.array(symbol_names(labels)).take(trees.symbols & ~1)
    return Phrases(trees.spans, names, pa.nulls(len(names), pa.string()), pa.array(constituency.scores[trees.numbers]))


class Labels(NamedTuple):
    phrases: Counter[str]
    relations: RelationCounts


def learn_stepwise(pairs: Passes, head_rules: HeadRules, settings: StepwiseSettings) -> tuple[Result, Result]:
    """Add the passes that project a sample and train a PCFG on it. Return Results of the Projector and Training."""
    target = target_statistics(pairs, settings.em_sample)
    projector = pairs.summarise(
        Titled("labels", "count the phrase labels"), count_labels, start_projector, target=target, head_rules=head_rules
    )
    if not settings.as_published:
        projector = pairs.summarise(
            Titled("heads", "learn where words attach"),
            _sample_for_heads,
            partial(_with_head_model, workers=pairs.workers),
            projector=projector,
            size=pairs.size,
        )
    examples = pairs.rewrite(
        Titled("examples", "project the trees"), make_examples, projector=projector, settings=settings
    )
    first = examples.summarise(stage_name(0), count_projected_rules, start_training, projector=projector)
    return projector, train_by_em(examples, first, settings.em_iterations)


def decode_stepwise_trees(pairs: Passes, projector: Result, training: Result, settings: StepwiseSettings) -> Passes:
    """Add the pass that builds the trees, and return its TREEBANK rows. Pairs of low confidence become rejects."""
    return pairs.project(
        Titled("parse", "build the trees"), decode_stepwise, projector=projector, training=training, settings=settings
    )


def count_labels(pairs: pa.Table, target: Target, head_rules: HeadRules) -> Labels:
    sources = source_views(target.sample(pairs), head_rules)
    voting = [own.filter(votes) for own, votes in zip(sources.each, sources.votes, strict=True)]
    labels, counts = pc.value_counts(pa.concat_arrays(list(map(node_labels, voting)))).flatten()
    phrases = Counter(dict(zip(labels.to_pylist(), counts.to_pylist(), strict=True)))
    return Labels(phrases, sum((count_relations(own, target) for own in voting), RelationCounts()))


def start_projector(counts: Labels, target: Target, head_rules: HeadRules) -> Projector:
    labels = sorted(counts.phrases.keys() - {UNKNOWN_LABEL}, key=lambda label: (-counts.phrases[label], label))
    return Projector(target, labels[:MAX_LABELS], usual_relations(counts.relations), head_rules, None)


def _sample_for_heads(pairs: pa.Table, projector: Projector, size: int | None) -> Sample:
    return Sample.of(pairs, _HEAD_SAMPLE, size)


def _with_head_model(sample: Sample, projector: Projector, size: int | None, workers: int) -> Projector:
    if not len(sample.rows):
        return projector
    sources = source_views(within_memory(sample), projector.head_rules)
    return projector._replace(head_model=train_stepwise_heads(sources, projector.target.direction_counts, workers))


def count_projected_rules(examples: pa.Table, projector: Projector) -> Tally:
    return count_tree_rules(examples["rules"])


def start_training(rules: Tally, projector: Projector) -> Training:
    pcfg = treebank_grammar(rules, len(symbol_names(projector.labels)), len(projector.target.tags) + 1)
    return Training(pcfg, [])
