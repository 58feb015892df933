"""Direct projection, as a list of passes."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.pairs import PAIRS
from treecast.schemas.treebank import REJECTS, TREEBANK, Fallback
from treecast.transforms import arrays, leanings
from treecast.transforms.dependency.arcs import arc_offsets, pieces
from treecast.transforms.direct import completing, filters
from treecast.transforms.direct.completing import Habits
from treecast.transforms.direct.drafting import Drafted, with_tags
from treecast.transforms.direct.language import Corrections
from treecast.transforms.direct.voting import Drafts, draft_each
from treecast.transforms.heads import HeadRules, with_source_heads
from treecast.transforms.pairs import each_source, without_faults
from treecast.transforms.passes import Passes, Sifted
from treecast.transforms.summaries import Sample
from treecast.transforms.treebank import fallback_column, treebank_table

SAMPLE_STAGE = "habits"
_SAMPLE_PAIRS = 5_000
_SAMPLE_ARCS = 5_000_000  # Long sentences thin the sample, so that learning takes seconds whatever the text.
_ADPOSITIONS = ("ADP", "IN")


class DirectSettings(NamedTuple):
    head_rules: HeadRules
    corrections: Corrections
    limits: dict[str, float]  # By the name of the filter.
    complete: bool = True


class Learned(NamedTuple):
    leanings: pa.Table
    habits: Habits | None
    source_conventions: list[str | None]  # None where a source does not show it.


def project_directly(pairs: Passes, settings: DirectSettings) -> Passes:
    learned = pairs.summarise(SAMPLE_STAGE, sample_pairs, learn_from_sample, settings=settings, size=pairs.size)
    return pairs.project("project", project_pairs, learned=learned, settings=settings)


def sample_pairs(pairs: pa.Table, settings: DirectSettings, size: int | None) -> Sample:
    return Sample.of(pairs.drop_columns("file"), _SAMPLE_PAIRS, size)


def learn_from_sample(sample: Sample, settings: DirectSettings, size: int | None) -> Learned:
    pairs = sample.table()
    stride = 1 + int(arc_offsets(arrays.offsets(pairs["tokens"]))[-1]) // _SAMPLE_ARCS
    pairs = pairs.append_column("file", pa.nulls(len(pairs), PAIRS.field("file").type))  # The sample has none.
    sources = _prepared_sources(pairs.take(np.arange(0, len(pairs), stride)), settings)
    leans = leanings.learn_leanings(sources[0])
    habits = completing.learn(draft_each(sources, settings.corrections, leans)) if settings.complete else None
    return Learned(leans, habits, list(map(_source_convention, sources)))


def _prepared_sources(pairs: pa.Table, settings: DirectSettings) -> list[pa.Table]:
    return [with_tags(with_source_heads(view, settings.head_rules)) for view in each_source(pairs)]


def _source_convention(pairs: pa.Table) -> str | None:
    """Adpositions nearly always have dependents in one convention, and nearly never in the other."""
    offsets, heads = arrays.offsets(pairs["source_heads"]), arrays.numbers(arrays.items(pairs["source_heads"]))
    governs = np.isin(np.arange(len(heads)), (offsets[arrays.owners(offsets)] + heads - 1)[heads > 0])
    governs = governs[arrays.flags(pc.is_in(arrays.items(pairs["source_tags"]), pa.array(_ADPOSITIONS)))]
    return None if len(governs) < 10 else "functional" if governs.mean() > 0.5 else "ud"


def project_pairs(pairs: pa.Table, learned: Learned, settings: DirectSettings) -> Sifted:
    if len(pairs) == 0:
        return Sifted(TREEBANK.empty_table(), REJECTS.empty_table())
    sources, parts = _prepared_sources(pairs, settings), pieces(arrays.offsets(pairs["tokens"]))
    made = [_project_piece([view[piece] for view in sources], learned, settings) for piece in parts]
    return Sifted(*map(pa.concat_tables, zip(*made, strict=True)))


def _project_piece(sources: list[pa.Table], learned: Learned, settings: DirectSettings) -> Sifted:
    drafts = draft_each(sources, settings.corrections, learned.leanings)
    first, measures = drafts.each[0], list(map(filters.measure, drafts.each))
    arcs = _drafted_arcs(first) if learned.habits is None else _completed_arcs(drafts, learned.habits)
    no_links = np.all([np.diff(drafted.links.offsets) == 0 for drafted in drafts.each], axis=0)
    fallback = fallback_column({Fallback.ONE_WORD: np.diff(first.offsets) == 1, Fallback.NO_LINKS: no_links})
    columns = {name: arrays.lists(first.offsets, column) for name, column in arcs.items()}
    quality = np.average(list(map(filters.quality, measures)), axis=0, weights=drafts.votes)
    faults = filters.filter_faults(filters.mildest(measures, drafts.votes), settings.limits)
    return without_faults(treebank_table(sources[0], quality, fallback, None, **columns), sources[0], faults)


def _drafted_arcs(drafted: Drafted) -> dict[str, pa.Array]:
    heads = drafted.heads()
    relations = drafted.relations.take(pa.array(drafted.draft.relations, mask=heads < 0))
    return {"heads": pa.array(heads, mask=heads < 0), "deprels": relations}


def _completed_arcs(drafts: Drafts, habits: Habits) -> dict[str, pa.Array]:
    heads, confidences = completing.complete(drafts, habits.weights)
    relations = completing.label_arcs(drafts, heads, habits)
    return {"heads": pa.array(heads), "deprels": relations, "head_confidences": pa.array(confidences)}
