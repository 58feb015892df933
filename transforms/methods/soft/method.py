"""Soft projection, as a list of passes: learn from a sample of the pairs, and then decode them all.

1. Guide scores are computed for every possible target arc: its log marginal under the attachment model, or for
   punctuation a bonus for the head that the rules choose. With `--treebank`, they count half and depend mostly on the
   links.
2. A first parser is trained on the `--treebank` or, without one, on all trees weighted by their guide scores.
3. Forests. The first parser and the guide scores give each arc a marginal. A projected arc below `--prune` is dropped.
   A word that keeps a projected head may also take any head above `--supplement`. Other words may take any head.
4. A second parser is trained on the forests, whose arcs are weighted by those marginals. With a treebank, each epoch
   also has all its sentences, repeated if need be to make 3 for every 10 forests.
5. Decoding takes the tree of minimum Bayes risk under the second parser and the guide scores. Relations come from a
   model trained on the treebank or, without one, as in the default method.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.schemas.settings.soft import SoftSettings
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.methods.soft.training import (
    ForestParser,
    SoftModel,
    decode_softly,
    forest_heads,
    train_forest_parser,
    views_of,
    words_of,
)
from treecast.transforms.parsers.dependency.labelling import Labeller
from treecast.transforms.parsers.dependency.training import train_labeller
from treecast.transforms.parsers.learning.learner import count_examples
from treecast.transforms.parsers.tagger import train_tagger
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Sample, within_memory
from treecast.transforms.projection.attachment.links import learn_tag_correspondence, linked_views
from treecast.transforms.projection.attachment.relations import learn_labeller, plain_training_labels
from treecast.transforms.projection.common.sources import SourceViews
from treecast.transforms.projection.common.treebank import check_tag_sets

PARSERS_STAGE = Titled("parsers", "train the parsers")


class SoftTraining(NamedTuple):
    """Everything that training needs besides the pairs."""

    settings: SoftSettings
    rules: HeadRules
    treebank: pa.Table | None = None  # SENTENCES of the target language, with heads.
    retags: bool = False  # Whether to tag the target with a tagger that is trained on the treebank.
    workers: int = 1


def learn_soft_model(pairs: Passes, training: SoftTraining) -> Result:
    """Add the pass that trains on a sample of the pairs, and return the Result that holds the SoftModel."""
    return pairs.summarise(PARSERS_STAGE, sample_for_parsers, train_soft_model, training=training, size=pairs.size)


def decode_soft_trees(pairs: Passes, model: Result, training: SoftTraining) -> Passes:
    """Add the pass that parses each target sentence with the model, and return its TREEBANK rows."""
    return pairs.project(
        Titled("parse", "build the trees"), decode_softly, model=model, rules=training.rules, settings=training.settings
    )


def sample_for_parsers(pairs: pa.Table, training: SoftTraining, size: int | None) -> Sample:
    return Sample.of(pairs, training.settings.sample, size)


def train_soft_model(sample: Sample, training: SoftTraining, size: int | None) -> SoftModel | None:
    """Train the parser, and the tagger and labeller if they are needed. Return None if the sample is empty."""
    if not len(sample.rows):
        return None
    settings, rules, treebank, retags, workers = training
    tagger = train_tagger(lambda: [treebank], workers=workers) if retags else None
    views = views_of(within_memory(sample), rules, tagger)
    if treebank is not None:
        check_tag_sets(views.pairs, treebank)
    parser = train_forest_parser(views, treebank, settings, workers)
    if treebank is not None:
        example_counts = count_examples(lambda: [treebank], "deprels")
        labeller = train_labeller(lambda: [treebank], example_counts, workers=workers)
        return SoftModel(tagger, parser, labeller, labels_punctuation=True)
    own = None if parser.model else _own_labeller(views, parser, settings, workers)
    return SoftModel(tagger, parser, own, labels_punctuation=False)


def _own_labeller(views: SourceViews, parser: ForestParser, settings: SoftSettings, workers: int) -> Labeller:
    heads = np.concatenate(
        [forest_heads(piece, words_of(piece.pairs), parser, settings)[0] for piece in views.pieces()]
    )
    correspondence = learn_tag_correspondence(views.each)
    labels = plain_training_labels(linked_views(views, correspondence), heads, correspondence)
    return learn_labeller(views.pairs, heads, labels, workers=workers)
