"""Soft projection, as a list of passes: learn from a sample of the pairs, and then decode them all."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.pairs import PAIRS
from treecast.schemas.soft import SoftSettings
from treecast.transforms import arrays
from treecast.transforms.dependency.labelling import Labeller
from treecast.transforms.dependency.training import train_labeller
from treecast.transforms.heads import HeadRules, with_source_heads
from treecast.transforms.learning.examples import take_census
from treecast.transforms.passes import Passes
from treecast.transforms.soft.decoding import Attacher, SoftModel, attach, in_pieces, project_pairs, retagged
from treecast.transforms.soft.habits import learn_habits
from treecast.transforms.soft.relations import teaching_labels
from treecast.transforms.soft.teaching import teach_attacher, words_of
from treecast.transforms.summaries import Sample
from treecast.transforms.tagger.training import train_tagger

_ARCS_A_PAIR = 1_500  # On average over a full sample. Past that its longest pairs go, which bounds memory.
_FEWEST_KNOWN_TAGS = 0.5


class Lessons(NamedTuple):
    """All that the learning takes, besides the pairs."""

    settings: SoftSettings
    rules: HeadRules
    treebank: pa.Table | None = None  # SENTENCES of the target language, with heads.
    retags: bool = False  # Whether the target is to be tagged as the treebank is.
    workers: int = 1


def project_softly(pairs: Passes, lessons: Lessons) -> Passes:
    model = pairs.summarise("parsers", sample_pairs, learn_model, lessons=lessons)
    return pairs.project("parse", project_pairs, model=model, rules=lessons.rules, settings=lessons.settings)


def sample_pairs(pairs: pa.Table, lessons: Lessons) -> Sample:
    columns = [name for name in PAIRS.names if name not in ("file", "line", "sent_id")]
    return Sample.of(pairs.select(columns), lessons.settings.sample)


def learn_model(sample: Sample, lessons: Lessons) -> SoftModel | None:
    """None if there are no pairs."""
    if not sample.seen:
        return None
    settings, rules, treebank, retags, workers = lessons
    tagger = train_tagger(lambda: [treebank], workers=workers) if retags else None
    pairs = retagged(with_source_heads(_within_memory(sample), rules), tagger)
    if treebank is not None:
        _check_tags(pairs, treebank)
    attacher = teach_attacher(pairs, treebank, settings, workers)
    labelled = _self_labelled(pairs, attacher, settings) if treebank is None else treebank
    return SoftModel(tagger, attacher, _labeller(labelled, workers))


def _within_memory(sample: Sample) -> pa.Table:
    pairs = sample.table()
    lengths = arrays.lengths(pairs["tokens"])
    order = np.argsort(lengths, kind="stable")
    fitting = np.searchsorted(np.cumsum(lengths[order] ** 2), _ARCS_A_PAIR * sample.capacity)
    return pairs.take(np.sort(order[: max(fitting, 1)]))


def _check_tags(pairs: pa.Table, treebank: pa.Table) -> None:
    ours, theirs = arrays.items(pairs["tags"]), pc.unique(arrays.items(treebank["tags"]))
    known = arrays.flags(pc.is_in(ours, theirs))
    if len(theirs) and known.mean() < _FEWEST_KNOWN_TAGS:
        raise InputError(
            f"The --treebank has the tags of only {known.mean():.0%} of the target's words, and lacks "
            f"{ours.filter(~known)[0].as_py()} for one. Give both in one tag set, or the target without tags."
        )


def _self_labelled(pairs: pa.Table, attacher: Attacher, settings: SoftSettings) -> pa.Table:
    heads = np.concatenate([attach(piece, words_of(piece), attacher, settings)[0] for piece in in_pieces(pairs)])
    labels, bounds = (
        teaching_labels(pairs, heads, attacher.habits or learn_habits(pairs)),
        arrays.offsets(pairs["tokens"]),
    )
    trees = {"heads": arrays.lists(bounds, heads), "deprels": arrays.lists(bounds, labels)}
    return pa.table({"tokens": pairs["tokens"], "tags": pairs["tags"], **trees})


def _labeller(trees: pa.Table, workers: int) -> Labeller:
    return train_labeller(lambda: [trees], take_census(lambda: [trees], "deprels"), workers=workers)
