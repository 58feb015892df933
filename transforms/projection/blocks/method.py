"""Grammar induction from links alone, as a list of passes."""

import pyarrow as pa

from treecast.schemas.settings.em import EmSettings
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.projection.blocks.parsing import parse_as_published, parse_by_posteriors
from treecast.transforms.projection.blocks.weights import weighted_tokens, weighted_words
from treecast.transforms.projection.blocks.xbar import xbar_grammar
from treecast.transforms.projection.em.target import Target, target_statistics
from treecast.transforms.projection.em.training import Training, examples_table, stage_name, train_by_em


def learn_xbar_grammar(pairs: Passes, settings: EmSettings) -> tuple[Result, Result]:
    """The Target and the Training. The pairs have tags, or word classes."""
    target = target_statistics(pairs, settings.em_sample)
    examples = pairs.rewrite("examples", weighted_examples, target=target, as_published=settings.as_published)
    uniform = examples.summarise(stage_name(0), _count_examples, uniform_grammar, target=target)
    return target, train_by_em(examples, uniform, settings.em_iterations)


def decode_induced_trees(pairs: Passes, target: Result, training: Result, settings: EmSettings) -> Passes:
    parse = parse_as_published if settings.as_published else parse_by_posteriors
    return pairs.project("parse", parse, target=target, training=training)


def weighted_examples(pairs: pa.Table, target: Target, as_published: bool) -> pa.Table:
    chosen = target.sample(pairs)
    return examples_table(weighted_tokens(chosen, target) if as_published else weighted_words(chosen, target)[0])


def _count_examples(examples: pa.Table, target: Target) -> int:
    return len(examples)


def uniform_grammar(sentences: int, target: Target) -> Training:
    return Training(xbar_grammar(len(target.tags) + 1), [], sentences)
