"""Measure how doubtful each draft is. The paper's filters and the `quality` column both use these measures."""

from collections.abc import Mapping

import numpy as np
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.kernels.direct.cases import NONE, count_crossing
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.direct import FILTERS
from treecast.schemas.tables.treebank import Fault, Faults
from treecast.transforms.batches import arrays
from treecast.transforms.methods.direct.drafting import Drafted

Measures = dict[str, Doubles]  # Maps the name of each filter to its value for each pair.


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


def quality(measures: Measures) -> Doubles:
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
