"""The five cases of direct projection (Hwa et al. 2005, Figure 1), with the empty words removed again."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, helper, inner, kernel
from treecast.kernels.scanners.links import Links

NONE = -1
ROOT = -2  # In place of a word. Other heads count from 0 within the sentence.
# Where an arc comes from. LIFTED passed over an empty word, and MEMBER lies within a one-to-many component.
UNATTACHED, COPIED, LIFTED, MEMBER, SUGGESTED, FIRM = range(6)
UNKNOWN_NUMBER, ROOT_NUMBER = range(2)


class SourceArcs(NamedTuple):
    """The source's dependency trees for a batch, with a head and a relation number for each word."""

    offsets: Longs
    heads: Ints  # From 1, with 0 for the one root.
    relations: Ints


class Draft(NamedTuple):
    """The target's arcs [words] while they are being built. Each sentence is a forest with at most one ROOT."""

    heads: Ints
    relations: Ints
    kinds: Ints
    owners: Ints  # The source word that a word stands for, or NONE.


@helper
def sentence_of(draft: Draft, start: int, end: int) -> Draft:
    return Draft(draft.heads[start:end], draft.relations[start:end], draft.kinds[start:end], draft.owners[start:end])


@inner
def set_arc(draft: Draft, word: int, head: int, relation: int, kind: int) -> None:
    draft.heads[word] = head
    draft.relations[word] = relation
    draft.kinds[word] = kind


@inner
def dominates(heads: Ints, ancestor: int, word: int) -> bool:
    while word >= 0 and word != ancestor:
        word = heads[word]
    return word == ancestor


@kernel
def project_arcs(sources: SourceArcs, links: Links, offsets: Longs, claims: Longs) -> Draft:
    """Return the arcs copied along the links. Of words with one source word, that highest in `claims` is the head."""
    out = np.empty((4, len(claims)), np.int32)
    batch = Draft(out[0], out[1], out[2], out[3])
    scratch = np.empty((3, len(sources.heads)), np.int32)
    depths = scratch[0]
    sizes = scratch[1]
    leaders = scratch[2]
    for pair in range(len(offsets) - 1):
        first = sources.offsets[pair]
        last = sources.offsets[pair + 1]
        heads = sources.heads[first:last]
        draft = sentence_of(batch, offsets[pair], offsets[pair + 1])
        for word in range(len(heads)):
            depths[word] = 0
            sizes[word] = 0
            leaders[word] = NONE
        for word in range(len(draft.heads)):
            draft.owners[word] = NONE
        _measure(heads, depths, sizes)
        for link in range(links.offsets[pair], links.offsets[pair + 1]):  # Many to one: the highest word stays.
            source = links.sources[link]
            word = links.targets[link]
            if draft.owners[word] == NONE or depths[source] < depths[draft.owners[word]]:
                draft.owners[word] = source
        for word in range(len(draft.heads)):  # One to many: a member takes the place of the empty parent.
            owner = draft.owners[word]
            if owner != NONE and (
                leaders[owner] == NONE or claims[offsets[pair] + word] > claims[offsets[pair] + leaders[owner]]
            ):
                leaders[owner] = word
        _copy_arcs(heads, sources.relations[first:last], sizes, leaders, draft)
    return batch


@inner
def _measure(heads: Ints, depths: Ints, sizes: Ints) -> None:
    for word in range(len(heads)):
        above = word
        while above >= 0:
            depths[word] += 1
            sizes[above] += 1
            above = heads[above] - 1


@inner
def _copy_arcs(heads: Ints, relations: Ints, sizes: Ints, leaders: Ints, draft: Draft) -> None:
    """Copy the arcs, skipping unlinked source words. If the root is unlinked, the largest subtree replaces it."""
    top = NONE
    for source in range(len(heads)):
        if leaders[source] != NONE and (top == NONE or sizes[source] > sizes[top]):
            top = source
    for word in range(len(draft.heads)):
        source = draft.owners[word]
        if source == NONE:
            set_arc(draft, word, NONE, UNKNOWN_NUMBER, UNATTACHED)
        elif leaders[source] != word:
            set_arc(draft, word, leaders[source], UNKNOWN_NUMBER, MEMBER)
        elif source == top:
            set_arc(draft, word, ROOT, ROOT_NUMBER, LIFTED if heads[source] else COPIED)
        else:
            above = heads[source] - 1
            while above >= 0 and leaders[above] == NONE:
                above = heads[above] - 1
            kind = COPIED if above == heads[source] - 1 else LIFTED
            set_arc(draft, word, leaders[above if above >= 0 else top], relations[source], kind)


@kernel
def count_crossing(offsets: Longs, heads: Ints) -> Longs:
    """Return how many arcs between words cross another arc in each sentence. Heads count from 0, as in a `Draft`."""
    counts = np.zeros(len(offsets) - 1, np.int64)
    for sentence in range(len(counts)):
        own = heads[offsets[sentence] : offsets[sentence + 1]]
        for word in range(len(own)):
            left = min(word, own[word])
            right = max(word, own[word])
            for other in range(len(own) if left >= 0 else 0):
                start = min(other, own[other])
                end = max(other, own[other])
                if start >= 0 and (start < left < end < right or left < start < right < end):
                    counts[sentence] += 1
                    break
    return counts
