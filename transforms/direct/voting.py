"""The drafts that the source languages give for one batch, and what they agree on. One source is the simplest case."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.direct.cases import COPIED, FIRM, NONE, SUGGESTED, Draft
from treecast.kernels.jit import Flags, Ints
from treecast.transforms import arrays
from treecast.transforms.direct.drafting import Drafted, draft_arcs
from treecast.transforms.direct.language import Corrections
from treecast.transforms.source_votes import agreement, chosen_by, plurality, voters


class Drafts(NamedTuple):
    each: list[Drafted]  # All describe the same target.
    votes: Flags  # [sources, pairs]

    def word_votes(self) -> Flags:
        return self.votes[:, arrays.owners(self.each[0].offsets)]

    def heads(self) -> Ints:
        return np.stack([drafted.heads() for drafted in self.each])


def draft_each(sources: list[pa.Table], corrections: Corrections, leanings: pa.Table) -> Drafts:
    each = [draft_arcs(pairs, corrections, leanings) for pairs in sources]
    return Drafts(each, voters([np.diff(drafted.links.offsets) > 0 for drafted in each]))


def sure_heads(drafts: Drafts) -> Ints:
    """The head that most of a word's sure arcs have, or -1."""
    heads, kinds = drafts.heads(), np.stack([drafted.draft.kinds for drafted in drafts.each])
    sure = np.isin(kinds, (COPIED, SUGGESTED, FIRM)) & drafts.word_votes()
    winners = plurality(heads, sure)
    return np.where(2 * winners.support > sure.sum(axis=0), chosen_by(winners.sources, heads), -1).astype(np.int32)


def with_firm_arcs(drafts: Drafts) -> tuple[list[Draft], Draft]:
    """Each draft, in which an arc stays firm only if most sources have it; and the draft whose firm arcs are final.

    The majority's arcs may form a cycle, so for each pair the final ones come from the draft that agrees most.
    """
    offsets, votes = drafts.each[0].offsets, drafts.word_votes()
    agreeing = agreement(drafts.heads(), votes) * votes
    each = []
    for drafted, outvoted in zip(drafts.each, 2 * agreeing <= votes.sum(axis=0), strict=True):
        draft = _literal_as_firm(drafted)
        each.append(draft._replace(kinds=np.where(outvoted & (draft.kinds == FIRM), np.int32(SUGGESTED), draft.kinds)))
    leaders = np.argmax([arrays.sums_by_row(own, offsets) for own in agreeing], axis=0)[arrays.owners(offsets)]
    return each, Draft._make(chosen_by(leaders, np.stack(field)) for field in zip(*each, strict=True))


def _literal_as_firm(drafted: Drafted) -> Draft:
    """Where the links pair off all the words of both sides, habit has nothing to add to the source's arcs."""
    draft, lengths = drafted.draft, np.diff(drafted.offsets)
    rows = arrays.owners(drafted.offsets)
    stood_for = np.zeros(len(drafted.sources.heads), np.bool_)
    stood_for[(drafted.sources.offsets[rows] + draft.owners)[draft.owners != NONE]] = True
    counts = (np.diff(drafted.sources.offsets), np.diff(drafted.links.offsets))
    literal = np.all(np.equal([*counts, arrays.sums_by_row(stood_for, drafted.sources.offsets)], lengths), axis=0)
    return draft._replace(kinds=np.where(literal[rows] & (draft.kinds == COPIED), np.int32(FIRM), draft.kinds))
