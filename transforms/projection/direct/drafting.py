"""A batch of pairs to its draft: the five cases, and then the correction rules."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.direct.cases import NONE, ROOT, ROOT_NUMBER, UNKNOWN_NUMBER, Draft, SourceArcs, project_arcs
from treecast.kernels.direct.corrections import Traits, correct_arcs
from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation, lower_words
from treecast.transforms.projection.direct.conditions import passing
from treecast.transforms.projection.direct.language import Corrections
from treecast.transforms.projection.shared.head_direction import head_directions


class Drafted(NamedTuple):
    offsets: Longs  # Of the target's words.
    words: pa.Array  # In small letters.
    tags: pa.Array
    punctuation: Flags
    sources: SourceArcs
    links: Links  # The hard ones.
    relations: pa.Array  # The names of the numbers in `sources` and `draft`.
    draft: Draft

    def heads(self) -> Ints:
        """From 1, with 0 for the root and -1 for none."""
        heads = self.draft.heads
        return np.select([heads == ROOT, heads == NONE], [0, -1], heads + 1).astype(np.int32)


def with_unknown_tags(pairs: pa.Table) -> pa.Table:
    """On a side without tags, each word gets the unknown one."""
    for side in ("", "source_"):
        if pairs[f"{side}tags"].null_count:
            offsets = arrays.offsets(pairs[f"{side}tokens"])
            pairs = with_column(pairs, f"{side}tags", arrays.lists(offsets, pa.repeat(UNKNOWN_LABEL, offsets[-1])))
    return pairs


def draft_arcs(pairs: pa.Table, corrections: Corrections, direction_counts: pa.Table) -> Drafted:
    """The pairs have tags and source heads."""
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
    """A root's relation that is not on the root, as a source with several roots has, is unknown."""
    given = arrays.items(pairs["source_deprels"])
    names = pc.unique(pa.concat_arrays([pa.array(corrections.relations), given]))
    numbers = arrays.numbers(pc.index_in(given, names), np.int32)
    numbers[(numbers == ROOT_NUMBER) | arrays.is_among(given, ["", "_", "ROOT"])] = UNKNOWN_NUMBER
    heads = arrays.numbers(arrays.items(pairs["source_heads"]), np.int32)
    return SourceArcs(arrays.offsets(pairs["source_heads"]), heads, numbers), names


def _claims(words: pa.Array, passes: Flags, corrections: Corrections) -> Longs:
    """How strongly each word claims to head its one-to-many component."""
    if corrections.order == "longest":  # Ties go by spelling, which does not favour one side.
        claims = np.minimum(arrays.numbers(pc.utf8_length(words)), 255) << 24 | arrays.keys_of(words) >> 39
    else:
        claims = np.arange(len(words), dtype=np.int64) * (1 if corrections.order == "last" else -1)
    ranks = np.zeros(len(words), np.int64)
    for rank, test in enumerate(reversed(corrections.leaders), 1):
        ranks[passes[:, test] != corrections.conditions[test].negated] = rank
    return np.asarray((ranks << 33) + claims, np.int64)


def _relation_passes(relations: pa.Array, corrections: Corrections) -> Flags:
    """A test for a relation also holds of its subtypes."""
    views = (relations, pc.replace_substring_regex(relations, ":.*", ""))
    exact, general = (passing(corrections.conditions, {"relation": view}, {}) for view in views)
    return exact | general
