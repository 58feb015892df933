"""Draft the target's arcs by the paper's five cases and the correction rules, once for each source language.

- One to one: the arc is copied.
- An unlinked source word: its dependents go to the nearest linked word above it. At the root, the largest subtree takes
  its place.
- One to many: one of the target words heads the others and takes the arcs. The rules' `lead` line says which.
- Many to one: the source word nearest the root keeps its link, and the others count as unlinked.
- Many to many: each target word goes to its highest source word, and then as one to many.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.direct.cases import (
    COPIED,
    FIRM,
    NONE,
    ROOT,
    ROOT_NUMBER,
    SUGGESTED,
    UNKNOWN_NUMBER,
    Draft,
    SourceArcs,
    project_arcs,
)
from treecast.kernels.direct.corrections import Traits, correct_arcs
from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation, lower_words
from treecast.transforms.methods.direct.language import Corrections, passing
from treecast.transforms.projection.common.head_direction import head_directions
from treecast.transforms.projection.common.sources import SourceViews, agreement, chosen_by, plurality


class Drafted(NamedTuple):
    """The draft that one source gives for a batch, with the words, tags and links that it was made from."""

    offsets: Longs  # Where each sentence's target words start.
    words: pa.Array  # In lower case.
    tags: pa.Array
    punctuation: Flags
    sources: SourceArcs
    links: Links  # Only the hard links.
    relations: pa.Array  # The names of the numbers in `sources` and `draft`.
    draft: Draft

    def heads(self) -> Ints:
        """Return each word's head, counted from 1, with 0 for the root and -1 for an unattached word."""
        heads = self.draft.heads
        return np.select([heads == ROOT, heads == NONE], [0, -1], heads + 1).astype(np.int32)


def with_unknown_tags(pairs: pa.Table) -> pa.Table:
    """Return the pairs with the unknown tag on every word of a side that has no tags."""
    for side in ("", "source_"):
        if pairs[f"{side}tags"].null_count:
            offsets = arrays.offsets(pairs[f"{side}tokens"])
            pairs = with_column(pairs, f"{side}tags", arrays.lists(offsets, pa.repeat(UNKNOWN_LABEL, offsets[-1])))
    return pairs


def draft_arcs(pairs: pa.Table, corrections: Corrections, direction_counts: pa.Table) -> Drafted:
    """Project the source's arcs over the hard links and correct them. The pairs must have tags and source heads."""
    offsets = arrays.offsets(pairs["tokens"])
    words = lower_words(pairs["tokens"])
    tags = arrays.items(pairs["tags"])
    sources, relations = _sources(pairs, corrections)
    links = arrays.to_links(pairs["links"])
    punctuation = is_punctuation(arrays.items(pairs["tokens"]))
    links = arrays.choose_links(links, np.flatnonzero(links.weights > HARD_WEIGHT))
    rows = arrays.owners(offsets)
    linked = np.zeros(len(words), np.bool_)
    linked[offsets[arrays.owners(links.offsets)] + links.targets] = True
    states = {"any": np.ones(len(words), np.bool_), "punctuation": punctuation, "unlinked": ~linked}
    passes = passing(corrections.conditions, {"word": words, "tag": tags}, states)

    draft = project_arcs(sources, links, offsets, _claims(words, passes, corrections))
    counterparts = pa.array(sources.offsets[rows] + draft.owners, mask=~linked)
    passes |= passing(corrections.conditions, {"source": arrays.items(pairs["source_tags"]).take(counterparts)}, {})
    directions = np.sign(np.nan_to_num(head_directions(pairs, direction_counts))).astype(np.int32)
    traits = Traits(passes, _relation_passes(relations, corrections), arrays.keys_of(tags), directions)
    correct_arcs(corrections.program, offsets, traits, draft)
    return Drafted(offsets, words, tags, punctuation, sources, links, relations, draft)


def _sources(pairs: pa.Table, corrections: Corrections) -> tuple[SourceArcs, pa.Array]:
    """Return the source's arcs and the names of their relations. A root's relation counts as unknown here."""
    given = arrays.items(pairs["source_deprels"])
    names = pc.unique(pa.concat_arrays([pa.array(corrections.relations), given]))
    numbers = arrays.numbers(pc.index_in(given, names), np.int32)
    numbers[(numbers == ROOT_NUMBER) | arrays.is_among(given, ["", "_", "ROOT"])] = UNKNOWN_NUMBER
    heads = arrays.numbers(arrays.items(pairs["source_heads"]), np.int32)
    return SourceArcs(arrays.offsets(pairs["source_heads"]), heads, numbers), names


def _claims(words: pa.Array, passes: Flags, corrections: Corrections) -> Longs:
    """Return each word's priority for heading a group of target words that are linked to one source word."""
    if corrections.order == "longest":  # Ties go by spelling, which does not favour one side.
        claims = np.minimum(arrays.numbers(pc.utf8_length(words)), 255) << 24 | arrays.keys_of(words) >> 39
    else:
        claims = np.arange(len(words), dtype=np.int64) * (1 if corrections.order == "last" else -1)
    ranks = np.zeros(len(words), np.int64)
    for rank, test in enumerate(reversed(corrections.leaders), 1):
        ranks[passes[:, test] != corrections.conditions[test].negated] = rank
    return np.asarray((ranks << 33) + claims, np.int64)


def _relation_passes(relations: pa.Array, corrections: Corrections) -> Flags:
    """Return [relations, conditions]: which tests each relation passes. A test also matches its subtypes."""
    views = (relations, pc.replace_substring_regex(relations, ":.*", ""))
    exact, general = (passing(corrections.conditions, {"relation": view}, {}) for view in views)
    return exact | general


class Drafts(NamedTuple):
    views: SourceViews
    each: list[Drafted]  # One for each view.

    def heads(self) -> Ints:
        return np.stack([drafted.heads() for drafted in self.each])


def draft_each(views: SourceViews, corrections: Corrections, direction_counts: pa.Table) -> Drafts:
    return Drafts(views, [draft_arcs(pairs, corrections, direction_counts) for pairs in views.each])


def sure_heads(drafts: Drafts) -> Ints:
    """Return for each word the head that a majority of its copied, suggested and firm arcs agree on, or -1."""
    heads = drafts.heads()
    kinds = np.stack([drafted.draft.kinds for drafted in drafts.each])
    sure = np.isin(kinds, (COPIED, SUGGESTED, FIRM)) & drafts.views.word_votes()
    winners = plurality(heads, sure)
    return np.where(2 * winners.support > sure.sum(axis=0), chosen_by(winners.sources, heads), -1).astype(np.int32)


def with_firm_arcs(drafts: Drafts) -> tuple[list[Draft], Draft]:
    """Return the drafts with only the majority's arcs left firm, and the draft whose firm arcs are final.

    The majority's arcs may form a cycle, so each pair takes its final arcs from the draft that agrees most with the
    rest.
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
    """Return the draft with its copied arcs made firm in each pair whose words are all linked one to one."""
    draft = drafted.draft
    lengths = np.diff(drafted.offsets)
    rows = arrays.owners(drafted.offsets)
    stood_for = np.zeros(len(drafted.sources.heads), np.bool_)
    stood_for[(drafted.sources.offsets[rows] + draft.owners)[draft.owners != NONE]] = True
    counts = (np.diff(drafted.sources.offsets), np.diff(drafted.links.offsets))
    literal = np.all(np.equal([*counts, arrays.sums_by_row(stood_for, drafted.sources.offsets)], lengths), axis=0)
    return draft._replace(kinds=np.where(literal[rows] & (draft.kinds == COPIED), np.int32(FIRM), draft.kinds))
