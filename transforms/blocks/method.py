"""Grammar induction from links alone, as a list of passes."""

import pyarrow as pa

from treecast.schemas.em import EmSettings
from treecast.transforms.blocks.parsing import parse_as_published, parse_by_posteriors
from treecast.transforms.blocks.weights import weighted_tokens, weighted_words
from treecast.transforms.blocks.xbar import xbar_grammar
from treecast.transforms.em.target import Target, survey_target
from treecast.transforms.em.training import Training, examples_table, stage_name, train
from treecast.transforms.passes import Passes


def induce_trees(pairs: Passes, settings: EmSettings) -> Passes:
    """The pairs have tags, or word classes."""
    target = survey_target(pairs, settings.em_sample)
    examples = pairs.rewrite("examples", make_examples, target=target, as_published=settings.as_published)
    uniform = examples.summarise(stage_name(0), _count_examples, start_training, target=target)
    training = train(examples, uniform, settings.em_iterations)
    parse = parse_as_published if settings.as_published else parse_by_posteriors
    return pairs.project("parse", parse, target=target, training=training)


def make_examples(pairs: pa.Table, target: Target, as_published: bool) -> pa.Table:
    chosen = target.sample(pairs)
    return examples_table(weighted_tokens(chosen, target) if as_published else weighted_words(chosen, target)[0])


def _count_examples(examples: pa.Table, target: Target) -> int:
    return len(examples)


def start_training(sentences: int, target: Target) -> Training:
    return Training(xbar_grammar(len(target.tags) + 1), [], sentences)
