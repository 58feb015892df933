"""Stepwise projection, as a list of passes."""

from collections import Counter
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.tally import Tally
from treecast.schemas.em import StepwiseSettings
from treecast.schemas.labels import UNKNOWN_LABEL
from treecast.transforms.em.target import Target, survey_target
from treecast.transforms.em.training import Training, stage_name, train
from treecast.transforms.heads import HeadRules
from treecast.transforms.passes import Passes
from treecast.transforms.stepwise.constituents import node_labels, symbol_names
from treecast.transforms.stepwise.dependencies import Habits, count_habits
from treecast.transforms.stepwise.grammar import count_rules, treebank_grammar
from treecast.transforms.stepwise.projection import Projector, make_examples, project_pairs
from treecast.transforms.stepwise.relations import Seen, count_relations, usual_relations
from treecast.transforms.stepwise.sources import sources_of

MAX_LABELS = 23  # With X for all the rest, and their starred forms, these fill whole blocks of the chart.
_HABIT_ROUNDS = 2


class Labels(NamedTuple):
    phrases: Counter[str]
    relations: Seen


def project_stepwise(pairs: Passes, head_rules: HeadRules, settings: StepwiseSettings) -> Passes:
    target = survey_target(pairs, settings.em_sample)
    projector = pairs.summarise("labels", count_labels, start_projector, target=target, head_rules=head_rules)
    for number in range(0 if settings.as_published else _HABIT_ROUNDS):
        projector = pairs.summarise(f"habits-{number + 1}", find_habits, with_habits, projector=projector)
    examples = pairs.rewrite("examples", make_examples, projector=projector, settings=settings)
    first = examples.summarise(stage_name(0), count_projected_rules, start_training, projector=projector)
    training = train(examples, first, settings.em_iterations)
    return pairs.project("parse", project_pairs, projector=projector, training=training, settings=settings)


def count_labels(pairs: pa.Table, target: Target, head_rules: HeadRules) -> Labels:
    sources = sources_of(target.sample(pairs), head_rules)
    voting = [own.filter(votes) for own, votes in zip(*sources, strict=True)]
    labels, counts = pc.value_counts(pa.concat_arrays(list(map(node_labels, voting)))).flatten()
    phrases = Counter(dict(zip(labels.to_pylist(), counts.to_pylist(), strict=True)))
    return Labels(phrases, sum((count_relations(own, target) for own in voting), Seen()))


def start_projector(counts: Labels, target: Target, head_rules: HeadRules) -> Projector:
    labels = sorted(counts.phrases.keys() - {UNKNOWN_LABEL}, key=lambda label: (-counts.phrases[label], label))
    return Projector(target, labels[:MAX_LABELS], usual_relations(counts.relations, target), head_rules, None)


def find_habits(pairs: pa.Table, projector: Projector) -> Habits:
    chosen = sources_of(projector.target.sample(pairs), projector.head_rules)
    return count_habits(chosen, projector.target, projector.habits)


def with_habits(habits: Habits, projector: Projector) -> Projector:
    return projector._replace(habits=habits)


def count_projected_rules(examples: pa.Table, projector: Projector) -> Tally:
    return count_rules(examples["rules"])


def start_training(rules: Tally, projector: Projector) -> Training:
    pcfg = treebank_grammar(rules, len(symbol_names(projector.labels)), len(projector.target.tags) + 1)
    return Training(pcfg, [])
