"""The drafts that the source languages give for one batch, and what they agree on. One source is the simplest case."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Ints
from treecast.kernels.direct.cases import COPIED, FIRM, NONE, SUGGESTED, Draft
from treecast.transforms.batches import arrays
from treecast.transforms.projection.direct.drafting import Drafted, draft_arcs
from treecast.transforms.projection.direct.language import Corrections
from treecast.transforms.projection.shared.sources import SourceViews
from treecast.transforms.projection.shared.votes import agreement, chosen_by, plurality


class Drafts(NamedTuple):
    views: SourceViews
    each: list[Drafted]  # One for each view.

    def heads(self) -> Ints:
        return np.stack([drafted.heads() for drafted in self.each])


def draft_each(views: SourceViews, corrections: Corrections, direction_counts: pa.Table) -> Drafts:
    return Drafts(views, [draft_arcs(pairs, corrections, direction_counts) for pairs in views.each])


def sure_heads(drafts: Drafts) -> Ints:
    """The head that most of a word's sure arcs have, or -1."""
    heads = drafts.heads()
    kinds = np.stack([drafted.draft.kinds for drafted in drafts.each])
    sure = np.isin(kinds, (COPIED, SUGGESTED, FIRM)) & drafts.views.word_votes()
    winners = plurality(heads, sure)
    return np.where(2 * winners.support > sure.sum(axis=0), chosen_by(winners.sources, heads), -1).astype(np.int32)


def with_firm_arcs(drafts: Drafts) -> tuple[list[Draft], Draft]:
    """Each draft, in which an arc stays firm only if most sources have it; and the draft whose firm arcs are final.

    The majority's arcs may form a cycle, so for each pair the final ones come from the draft that agrees most.
    """
    offsets = drafts.each[0].offsets
    votes = drafts.views.word_votes()
    agreeing = agreement(drafts.heads(), votes) * votes
    each = []
    for drafted, outvoted in zip(drafts.each, 2 * agreeing <= votes.sum(axis=0), strict=True):
        draft = _literal_as_firm(drafted)
        each.append(draft._replace(kinds=np.where(outvoted & (draft.kinds == FIRM), np.int32(SUGGESTED), draft.kinds)))
    leaders = np.argmax([arrays.sums_by_row(own, offsets) for own in agreeing], axis=0)[arrays.owners(offsets)]
    return each, Draft._make(chosen_by(leaders, np.stack(field)) for field in zip(*each, strict=True))


def _literal_as_firm(drafted: Drafted) -> Draft:
    """Where the links pair off all the words of both sides, the head model has nothing to add to the source's arcs."""
    draft = drafted.draft
    lengths = np.diff(drafted.offsets)
    rows = arrays.owners(drafted.offsets)
    stood_for = np.zeros(len(drafted.sources.heads), np.bool_)
    stood_for[(drafted.sources.offsets[rows] + draft.owners)[draft.owners != NONE]] = True
    counts = (np.diff(drafted.sources.offsets), np.diff(drafted.links.offsets))
    literal = np.all(np.equal([*counts, arrays.sums_by_row(stood_for, drafted.sources.offsets)], lengths), axis=0)
    return draft._replace(kinds=np.where(literal[rows] & (draft.kinds == COPIED), np.int32(FIRM), draft.kinds))
