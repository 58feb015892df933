"""Soft projection, as a list of passes: learn from a sample of the pairs, and then decode them all."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.soft import SoftSettings
from treecast.transforms import arrays
from treecast.transforms.attachment.habits import learn_habits
from treecast.transforms.attachment.learning import within_memory
from treecast.transforms.attachment.relations import learn_labeller
from treecast.transforms.attachment.sources import view_sources
from treecast.transforms.dependency.labelling import Labeller
from treecast.transforms.dependency.training import train_labeller
from treecast.transforms.heads import HeadRules
from treecast.transforms.learning.examples import take_census
from treecast.transforms.passes import Passes
from treecast.transforms.soft.decoding import Attacher, SoftModel, Views, attach, in_pieces, project_pairs, views_of
from treecast.transforms.soft.teaching import teach_attacher, words_of
from treecast.transforms.summaries import Sample
from treecast.transforms.tagger.training import train_tagger

_FEWEST_KNOWN_TAGS = 0.5


class Lessons(NamedTuple):
    """All that the learning takes, besides the pairs."""

    settings: SoftSettings
    rules: HeadRules
    treebank: pa.Table | None = None  # SENTENCES of the target language, with heads.
    retags: bool = False  # Whether the target is to be tagged as the treebank is.
    workers: int = 1


def project_softly(pairs: Passes, lessons: Lessons) -> Passes:
    model = pairs.summarise("parsers", sample_pairs, learn_model, lessons=lessons, size=pairs.size)
    return pairs.project("parse", project_pairs, model=model, rules=lessons.rules, settings=lessons.settings)


def sample_pairs(pairs: pa.Table, lessons: Lessons, size: int | None) -> Sample:
    return Sample.of(pairs, lessons.settings.sample, size)


def learn_model(sample: Sample, lessons: Lessons, size: int | None) -> SoftModel | None:
    """None if there are no pairs."""
    if not len(sample.rows):
        return None
    settings, rules, treebank, retags, workers = lessons
    tagger = train_tagger(lambda: [treebank], workers=workers) if retags else None
    views = views_of(within_memory(sample), rules, tagger)
    if treebank is not None:
        _check_tags(views[0], treebank)
    attacher = teach_attacher(views, treebank, settings, workers)
    if treebank is None:
        return SoftModel(tagger, attacher, _own_labeller(views, attacher, settings, workers), knows_marks=False)
    census = take_census(lambda: [treebank], "deprels")
    return SoftModel(tagger, attacher, train_labeller(lambda: [treebank], census, workers=workers), knows_marks=True)


def _check_tags(pairs: pa.Table, treebank: pa.Table) -> None:
    ours, theirs = arrays.items(pairs["tags"]), pc.unique(arrays.items(treebank["tags"]))
    known = arrays.flags(pc.is_in(ours, theirs))
    if len(theirs) and known.mean() < _FEWEST_KNOWN_TAGS:
        raise InputError(
            f"The --treebank has the tags of only {known.mean():.0%} of the target's words, and lacks "
            f"{ours.filter(~known)[0].as_py()} for one. Give both in one tag set, or the target without tags."
        )


def _own_labeller(views: Views, attacher: Attacher, settings: SoftSettings, workers: int) -> Labeller:
    heads = np.concatenate([attach(piece, words_of(piece[0]), attacher, settings)[0] for piece in in_pieces(views)])
    habits = learn_habits(views)
    return learn_labeller(view_sources(views, habits), heads, habits, workers)
