"""Guide features: for each phrase of a candidate, what the guide's tree has at its span."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.reranking.covers import guide_covers
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.parsers.constituency.chains import Labelled, phrases_of
from treecast.transforms.parsers.reranking.candidates import Candidates

_RELATIONS = ("same", "within", "crossing")


class GuideFeatures(NamedTuple):
    bounds: Longs  # By candidate.
    numbers: Ints  # Among the names.
    names: list[str]


def guide_features(candidates: Candidates, guide: Labelled) -> GuideFeatures:
    """The guide has a tree for each sentence, and no list is empty. A sentence without one has no features."""
    spans, labels = phrases_of(candidates.trees)
    tree_of = arrays.owners(spans.offsets)
    rows = arrays.owners(candidates.offsets)[tree_of]
    tokens = candidates.sentences()["tokens"]
    ours = _over_words(tokens, spans, rows)
    theirs = _over_words(tokens, guide.spans, arrays.owners(guide.spans.offsets))
    kept = np.flatnonzero((ours[1] > ours[0]) & (np.diff(guide.spans.offsets) > 0)[rows])
    covers, relations = guide_covers(rows[kept], ours.take(kept, axis=1), guide.spans.offsets, theirs)
    cases = pc.binary_join_element_wise(
        labels.take(kept), guide.labels.take(covers), pa.array(_RELATIONS).take(relations), " "
    )
    names = pc.dictionary_encode(arrays.items(arrays.map_distinct(cases, _names, pa.list_(pa.string()))))
    bounds = len(_names("a b same")) * arrays.offsets_of_owners(tree_of[kept], len(candidates.scores))
    return GuideFeatures(bounds, arrays.numbers(names.indices, np.int32), names.dictionary.to_pylist())


def _names(case: str) -> list[str]:
    """The paper's feature, such as `VP PP*` for a VP that is a part of the guide's PP, and two coarser ones."""
    label, guide_label, relation = case.split(" ")
    return [f"{label} {guide_label}{'*' * (relation != 'same')}", f"{label} ({relation})", f"({relation})"]


def _over_words(tokens: pa.ChunkedArray, spans: Spans, rows: Longs) -> Ints:
    """[start | end, spans], counted without punctuation, which each treebank attaches in its own way."""
    before = arrays.offsets_from(~is_punctuation(arrays.items(tokens)))
    first = arrays.offsets(tokens)[rows]
    return np.stack([before[first + spans.starts], before[first + spans.ends]]).astype(np.int32)
