"""The pass that tunes the corrector on the user's trees, and measures it on trees that were held out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.labels import UPOS, without_subtype
from treecast.schemas.settings.soft import TREEBANK_SENTENCES
from treecast.schemas.tables.pairs import ALLOWED_TAGS, FROM_TREEBANK, PAIRS, TREEBANK_CONLLU
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.correcting.corrector import Corrector, Trial
from treecast.transforms.correcting.features import Projection
from treecast.transforms.correcting.tuning import Lessons, tuned
from treecast.transforms.correcting.word_features import PIECE
from treecast.transforms.evidence import Evidence
from treecast.transforms.methods.rca.attaching import attach_words
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.attachment.links import linked_views
from treecast.transforms.projection.attachment.marginals import AttachmentModel, all_opinions, infer_marginals
from treecast.transforms.projection.common.kept_trees import given_rows
from treecast.transforms.projection.common.sources import source_views
from treecast.transforms.projection.common.treebank import check_tag_sets, trees_in

_FEWEST_TO_MEASURE = 20
_FOLDS = 4
_ENOUGH_HELD_OUT = 1500  # Words. Each further fold would cost another tuning.
_MOST_WORDS = 60_000
_MOST_ARCS = 3_000_000
_NO_SOURCE = {
    "source_tokens": ["."],
    "source_tags": ["PUNCT"],
    "source_labels": ["S", "PUNCT"],
    "source_parents": [-1, 0],
    "source_heads": [0],
    "source_deprels": ["root"],
    "links": [],
}


def tune_corrector(
    pairs: Passes,
    corrector: Result,
    model: Result,
    evidence: Sequence[Result],
    given: pa.Table,
    settings: DefaultSettings,
) -> Result:
    """Return the tuned Corrector, or None if there is none, given the user's trees as `TargetTreebank.given`."""
    inputs = {"corrector": corrector, "model": model, "evidence": list(evidence), "given": given, "settings": settings}
    return pairs.summarise(Titled("tune", "tune the corrector on the treebank"), _given_pairs, _tuned, **inputs)


def _given_pairs(pairs: pa.Table, **_: object) -> Sample:
    return Sample.of(pairs.filter(given_rows(pairs)), TREEBANK_SENTENCES)


def _tuned(
    sample: Sample,
    corrector: Corrector | None,
    model: AttachmentModel,
    evidence: Sequence[Evidence],
    given: pa.Table,
    settings: DefaultSettings,
) -> Corrector | None:
    if corrector is None:
        return None
    found = sample.table().drop_columns(FROM_TREEBANK.name)
    texts = arrays.whole(found[TREEBANK_CONLLU.name])
    found = found.take(pc.index_in(pc.unique(texts), texts))
    check_tag_sets(pa.table({"tags": [list(UPOS)]}), given)
    others = given.filter(pc.invert(pc.is_in(given[TREEBANK_CONLLU.name], texts)))
    untranslated = _as_pairs(others, corrector, ALLOWED_TAGS.name in found.column_names)
    job = _Job(model, settings, list(zip(_within_memory([found, untranslated]), (evidence, ()), strict=True)))
    trees = trees_in(text for pairs, _ in job.parts for text in pairs[TREEBANK_CONLLU.name].to_pylist())
    lessons = Lessons.of(job.projections(), corrector)
    trial = _held_out(job, corrector, lessons, trees) if len(trees) >= _FEWEST_TO_MEASURE else Trial()
    return tuned(corrector, lessons, trees, trial._replace(in_bitext=len(found)))


class _Job(NamedTuple):
    """The user's sentences in the job: first those of the bitext, and then the others, each with its evidence."""

    model: AttachmentModel
    settings: DefaultSettings
    parts: list[tuple[pa.Table, Sequence[Evidence]]]

    def projections(self) -> Iterator[Projection]:
        for pairs, evidence in self.parts:
            for piece in source_views(pairs, self.settings.head_rules).pieces(**PIECE) if len(pairs) else ():
                sources = linked_views(piece, self.model.correspondence)
                opinions = all_opinions(sources, self.model, self.settings.hyperparameters, evidence)
                yield Projection.of(sources, infer_marginals(piece.pairs, self.model, opinions))

    def arcs(self, rows: Longs, corrector: Corrector) -> pa.Table:
        found = []
        for pairs, evidence in self.parts:
            own = pairs.take(rows[(rows >= 0) & (rows < len(pairs))])
            attached = attach_words(own, self.model, evidence, self.settings, corrector)
            found.append(attached.select(["new_heads", "new_deprels"]))
            rows = rows - len(pairs)
        return pa.concat_tables(found)


def _as_pairs(trees: pa.Table, corrector: Corrector, induces_tags: bool) -> pa.Table:
    """Return the trees as pairs without a source. Their tags are guessed, as in the bitext, unless that has its own."""
    rows = [_NO_SOURCE | {"id": number, "tokens": tokens} for number, tokens in enumerate(trees["tokens"].to_pylist())]
    pairs = pa.Table.from_pylist(rows, PAIRS).append_column(TREEBANK_CONLLU, trees[TREEBANK_CONLLU.name])
    if not len(pairs):
        return pairs
    bounds = arrays.offsets(pairs["tokens"])
    tags = corrector.statistics.usual_tags(pairs["tokens"])
    if not induces_tags:
        return with_column(pairs, "tags", arrays.lists(bounds, pc.coalesce(arrays.items(trees["tags"]), tags)))
    any_tag = arrays.lists(bounds, np.full(bounds[-1], (1 << len(UPOS)) - 1, np.int32))
    return with_column(pairs, "tags", arrays.lists(bounds, tags)).append_column(ALLOWED_TAGS, any_tag)


def _within_memory(parts: list[pa.Table]) -> list[pa.Table]:
    """Return the tables, evenly thinned if they have too many words or arcs in all."""
    lengths = np.concatenate([arrays.lengths(pairs["tokens"]) for pairs in parts])
    excess = max(lengths.sum() / _MOST_WORDS, (lengths**2).sum() / _MOST_ARCS, 1)
    return [pairs.take(np.arange(0, len(pairs), excess).astype(np.int64)) for pairs in parts]


def _held_out(job: _Job, corrector: Corrector, lessons: Lessons, trees: pa.Table) -> Trial:
    totals = np.zeros(len(Trial._fields), np.int64)
    for fold in range(_FOLDS):
        is_held = np.arange(len(trees)) % _FOLDS == fold
        rest = np.flatnonzero(~is_held)
        found = job.arcs(np.flatnonzero(is_held), tuned(corrector, lessons.take(rest), trees.take(rest)))
        totals += _compared(found, trees.filter(is_held))
        if Trial(*totals).words >= _ENOUGH_HELD_OUT:
            break
    return Trial(*totals.tolist())


def _compared(found: pa.Table, trees: pa.Table) -> Trial:
    heads = arrays.items(trees["heads"])
    counts = arrays.flags(pc.is_valid(heads)) & ~is_punctuation(arrays.items(trees["tokens"]))
    attached = counts & arrays.flags(pc.equal(heads, arrays.items(found["new_heads"])))
    ours, theirs = (
        arrays.map_distinct(pc.fill_null(arrays.items(relations), ""), without_subtype)
        for relations in (found["new_deprels"], trees["deprels"])
    )
    named = counts & arrays.flags(pc.not_equal(theirs, ""))
    labelled = attached & arrays.flags(pc.equal(ours, theirs))
    return Trial(0, len(trees), *(int(own.sum()) for own in (counts, attached, named, labelled)))
