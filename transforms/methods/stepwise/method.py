"""Stepwise projection, as a list of passes."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.tally import Tally
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.em import StepwiseSettings
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.methods.stepwise.constituents import (
    count_tree_rules,
    node_labels,
    symbol_names,
    treebank_grammar,
)
from treecast.transforms.methods.stepwise.dependencies import train_stepwise_heads
from treecast.transforms.methods.stepwise.projection import (
    Projector,
    RelationCounts,
    count_relations,
    decode_stepwise,
    make_examples,
    usual_relations,
)
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.common.sources import source_views, within_memory
from treecast.transforms.projection.em.target import Target, target_statistics
from treecast.transforms.projection.em.training import Training, stage_name, train_by_em

MAX_LABELS = 23  # With X for all the rest, and their starred forms, these fill whole blocks of the chart.
_HEAD_SAMPLE = 2_000  # Pairs. The head model sees mostly tags, and needs few.


class Labels(NamedTuple):
    phrases: Counter[str]
    relations: RelationCounts


def learn_stepwise(pairs: Passes, head_rules: HeadRules, settings: StepwiseSettings) -> tuple[Result, Result]:
    """The Projector and the Training."""
    target = target_statistics(pairs, settings.em_sample)
    projector = pairs.summarise(
        Titled("labels", "count the phrase labels"), count_labels, start_projector, target=target, head_rules=head_rules
    )
    if not settings.as_published:
        draw = partial(_sample_for_heads, size=pairs.size)
        projector = pairs.summarise(
            Titled("heads", "learn where words attach"),
            draw,
            partial(_with_head_model, workers=pairs.workers),
            projector=projector,
        )
    examples = pairs.rewrite(
        Titled("examples", "project the trees"), make_examples, projector=projector, settings=settings
    )
    first = examples.summarise(stage_name(0), count_projected_rules, start_training, projector=projector)
    return projector, train_by_em(examples, first, settings.em_iterations)


def decode_stepwise_trees(pairs: Passes, projector: Result, training: Result, settings: StepwiseSettings) -> Passes:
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


def _with_head_model(sample: Sample, projector: Projector, workers: int) -> Projector:
    if not len(sample.rows):
        return projector
    sources = source_views(within_memory(sample), projector.head_rules)
    return projector._replace(head_model=train_stepwise_heads(sources, projector.target.direction_counts, workers))


def count_projected_rules(examples: pa.Table, projector: Projector) -> Tally:
    return count_tree_rules(examples["rules"])


def start_training(rules: Tally, projector: Projector) -> Training:
    pcfg = treebank_grammar(rules, len(symbol_names(projector.labels)), len(projector.target.tags) + 1)
    return Training(pcfg, [])
