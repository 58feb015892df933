"""The passes of `--method direct`: learn from a sample of the pairs, and then project the dependencies of all.

The paper's filters and the `quality` column rest on the same measures of how doubtful a draft is.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.kernels.direct.cases import NONE, count_crossing
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.direct import FILTERS
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.schemas.tables.treebank import REJECTS, TREEBANK, Fallback, Fault, Faults
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, head_places
from treecast.transforms.batches.pairs import Sifted, source_heads, without_faults
from treecast.transforms.batches.treebank import case_column, treebank_table
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.methods.direct import completing
from treecast.transforms.methods.direct.completing import Completer
from treecast.transforms.methods.direct.drafting import Drafted, Drafts, draft_each, with_unknown_tags
from treecast.transforms.methods.direct.language import Corrections
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.common.head_direction import learn_directions
from treecast.transforms.projection.common.sources import SourceViews, source_views

Measures = dict[str, Doubles]  # Maps the name of each filter to its value for each pair.
SAMPLE_STAGE = Titled("heads", "learn where words attach")
_SAMPLE_PAIRS = 5_000
_SAMPLE_ARCS = 5_000_000  # Long sentences thin the sample, so that learning takes seconds whatever the text.
_ADPOSITIONS = ("ADP", "IN")


def _share(words: Flags, offsets: Longs) -> Doubles:
    return arrays.sums_by_row(words, offsets) / np.diff(offsets)


def measure(drafted: Drafted) -> Measures:
    offsets = drafted.offsets
    links = drafted.links
    source_offsets = drafted.sources.offsets
    fans = np.bincount(source_offsets[arrays.owners(links.offsets)] + links.sources, minlength=source_offsets[-1])
    return {
        "unlinked_source": _share(fans == 0, source_offsets),
        "unlinked_target": _share(drafted.draft.owners == NONE, offsets),
        "fan_out": np.maximum.reduceat(fans, source_offsets[:-1]).astype(np.float64),
        "crossing": count_crossing(offsets, drafted.draft.heads) / np.diff(offsets),
        "unattached": _share(drafted.draft.heads == NONE, offsets),
        "untagged": _share(arrays.flags(pc.equal(drafted.tags, UNKNOWN_LABEL)), offsets),
    }


def draft_quality(measures: Measures) -> Doubles:
    """Return each pair's quality from 0 to 1. A missing tag costs half, so a corpus without tags is still ranked."""
    shares = [measures[name] for name in ("unlinked_source", "unlinked_target", "crossing", "unattached")]
    sound = np.prod([1 - share for share in [*shares, measures["untagged"] / 2]], axis=0)
    return np.asarray(sound * 0.9 ** np.maximum(measures["fan_out"] - 1, 0), np.float64)


def mildest(each: list[Measures], votes: Flags) -> Measures:
    """Return each measure's lowest value among the voting sources, so a pair fails a filter only if they all do."""
    return {name: np.where(votes, [own[name] for own in each], np.inf).min(axis=0) for name in each[0]}


def filter_faults(measures: Measures, limits: Mapping[str, float]) -> Faults:
    """Return a fault for each pair that exceeds a limit. The first filter that it fails is the reason."""
    faults: Faults = {}
    for each in (each for each in FILTERS if each.name in limits):
        values = measures[each.name]
        form = ".0f" if each.is_count else ".0%"
        for row in np.flatnonzero(values > limits[each.name]).tolist():
            message = f"{values[row]:{form}} {each.measure}, and {each.flag} is {limits[each.name]:g}"
            faults.setdefault(row, Fault(each.name, message))
    return faults


class DirectSettings(NamedTuple):
    head_rules: HeadRules
    corrections: Corrections
    limits: dict[str, float]  # The highest value that each named filter lets pass.
    complete: bool = True


class DirectModel(NamedTuple):
    direction_counts: pa.Table
    completer: Completer | None  # The paper has none.
    source_conventions: list[str | None]  # For each source; None if it has too few adpositions to tell.


def learn_direct_model(pairs: Passes, settings: DirectSettings) -> Result:
    """Add the pass that trains on a sample of the pairs, and return the Result that holds the DirectModel."""
    train = partial(_train_on_sample, settings=settings, workers=pairs.workers)
    return pairs.summarise(SAMPLE_STAGE, _sample_pairs, train, size=pairs.size)


def decode_direct_trees(pairs: Passes, model: Result, settings: DirectSettings) -> Passes:
    """Add the pass that projects the dependencies, and return its TREEBANK rows. Filtered pairs become rejects."""
    return pairs.project(Titled("project", "project the dependencies"), decode_directly, model=model, settings=settings)


def _sample_pairs(pairs: pa.Table, size: int | None) -> Sample:
    return Sample.of(pairs, _SAMPLE_PAIRS, size)


def _train_on_sample(sample: Sample, size: int | None, settings: DirectSettings, workers: int) -> DirectModel:
    pairs = sample.table()
    stride = 1 + int(arc_offsets(arrays.offsets(pairs["tokens"]))[-1]) // _SAMPLE_ARCS
    views = _tagged_views(pairs.take(np.arange(0, len(pairs), stride)), settings)
    direction_counts = learn_directions(views.pairs)
    completer = None
    if settings.complete:
        completer = completing.train_completer(draft_each(views, settings.corrections, direction_counts), workers)
    return DirectModel(direction_counts, completer, list(map(_source_convention, views.each)))


def _tagged_views(pairs: pa.Table, settings: DirectSettings) -> SourceViews:
    views = source_views(pairs, settings.head_rules, links_above=HARD_WEIGHT)
    return views._replace(each=list(map(with_unknown_tags, views.each)))


def _source_convention(pairs: pa.Table) -> str | None:
    """Return "functional" if most source adpositions have dependents, else "ud", or None if there are under ten."""
    above = head_places(arrays.offsets(pairs["source_heads"]), source_heads(pairs))
    governs = np.isin(np.arange(len(above)), above)
    governs = governs[arrays.is_among(arrays.items(pairs["source_tags"]), _ADPOSITIONS)]
    return None if len(governs) < 10 else "functional" if governs.mean() > 0.5 else "ud"


def decode_directly(pairs: pa.Table, model: DirectModel, settings: DirectSettings) -> Sifted:
    if len(pairs) == 0:
        return Sifted(TREEBANK.empty_table(), REJECTS.empty_table())
    made = [_decode_piece(piece, model, settings) for piece in _tagged_views(pairs, settings).pieces()]
    return Sifted(*map(pa.concat_tables, zip(*made, strict=True)))


def _decode_piece(views: SourceViews, model: DirectModel, settings: DirectSettings) -> Sifted:
    offsets = views.word_offsets()
    drafts = draft_each(views, settings.corrections, model.direction_counts)
    arcs = _drafted_arcs(drafts.each[0]) if model.completer is None else _completed_arcs(drafts, model.completer)
    columns = {name: arrays.lists(offsets, column) for name, column in arcs.items()}

    measures = list(map(measure, drafts.each))
    quality = np.average(list(map(draft_quality, measures)), axis=0, weights=views.votes)
    fallback = case_column({Fallback.ONE_WORD: np.diff(offsets) == 1, Fallback.NO_LINKS: views.without_links()})
    faults = filter_faults(mildest(measures, views.votes), settings.limits)
    return without_faults(treebank_table(views.pairs, quality, fallback, None, **columns), views.pairs, faults)


def _drafted_arcs(drafted: Drafted) -> dict[str, pa.Array]:
    heads = drafted.heads()
    relations = drafted.relations.take(pa.array(drafted.draft.relations, mask=heads < 0))
    return {"heads": pa.array(heads, mask=heads < 0), "deprels": relations}


def _completed_arcs(drafts: Drafts, completer: Completer) -> dict[str, pa.Array]:
    heads, confidences = completing.complete(drafts, completer.head_model.arc_scores(drafts.views.pairs))
    relations = completing.draft_relations(drafts, heads, completer.relations)
    return {"heads": pa.array(heads), "deprels": relations, "head_confidences": pa.array(confidences)}
