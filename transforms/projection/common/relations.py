"""Label the target's arcs: carry relations over the links, let the sources vote, or take a context's usual relation."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.parsers.dependency.labelling import ROOT_RELATION, UNKNOWN_RELATION
from treecast.transforms.projection.common.sources import chosen_by, plurality

NOWHERE = -1


class LinkEnds(NamedTuple):
    """The two ends of each link, as word indexes in the batch. Of a word's several links, the earlier is preferred."""

    sources: Longs
    targets: Longs


def source_relations(pairs: pa.Table) -> pa.Array:
    """Return each source word's relation, or null if it is missing, unknown or that of a root."""
    given = arrays.items(pairs["source_deprels"])
    return arrays.null_where(arrays.is_among(given, ["", "_", "ROOT", ROOT_RELATION, UNKNOWN_RELATION]), given)


def first_partners(words: Longs, partners: Longs, size: int) -> Longs:
    """Return for each of `size` words the other end of its first link, or NOWHERE if it has no link."""
    found = np.full(size, NOWHERE)
    linked, first = np.unique(words, return_index=True)
    found[linked] = partners[first]
    return found


def copies_arc(pairs: pa.Table, heads: Ints, links: LinkEnds) -> Flags:
    """Return for each link whether the heads of its two words are also linked to each other."""
    parents = head_places(arrays.offsets(pairs["source_heads"]), source_heads(pairs))[links.sources]
    above = head_places(arrays.offsets(pairs["tokens"]), heads)[links.targets]
    stride = len(heads) + 1  # So that the key of a root's arc is no link's.
    return np.isin(parents * stride + above, links.sources * stride + links.targets)


def carry_relations(pairs: pa.Table, heads: Ints, links: LinkEnds, may_carry: Flags | bool = True) -> pa.Array:
    """Return for each target word the relation of a linked source word whose head is linked to its head, or null."""
    carries = copies_arc(pairs, heads, links) & may_carry
    origins = first_partners(links.targets[carries], links.sources[carries], len(heads))
    return source_relations(pairs).take(pa.array(origins, mask=origins == NOWHERE))


def vote_on_relations(each: list[pa.Array]) -> pa.Array:
    """Return for each word the relation that most sources give it, or null. A tie goes to the earlier source."""
    encoded = pc.dictionary_encode(pa.concat_arrays(each))
    given = arrays.numbers(pc.fill_null(encoded.indices, NOWHERE)).reshape(len(each), len(each[0]))
    voted = chosen_by(plurality(given, given != NOWHERE).sources, given)
    return encoded.dictionary.take(pa.array(voted, mask=voted == NOWHERE))


def completed_relations(heads: Ints, *choices: pa.Array) -> pa.Array:
    """Return for each word its first relation among `choices` that is not null, or `dep`. The root gets `root`."""
    return pc.if_else(heads == 0, ROOT_RELATION, pc.coalesce(*choices, UNKNOWN_RELATION))


class UsualRelations(NamedTuple):
    """The commonest relation in each context. A context is any integer key that describes an arc."""

    contexts: Longs  # Ascending.
    numbers: Longs  # For each context, an index into `names`.
    names: list[str]

    @staticmethod
    def among(contexts: Longs, relations: pa.Array, counts: Longs | None = None) -> "UsualRelations":
        """Find the commonest relation of each context. A tie goes to the one that comes first in `relations`."""
        encoded = pc.dictionary_encode(relations)
        distinct, context_numbers = np.unique(contexts, return_inverse=True)
        stride = max(len(encoded.dictionary), 1)
        cells, cell_numbers = np.unique(context_numbers * stride + arrays.numbers(encoded.indices), return_inverse=True)
        ranked = cells[np.argsort(-np.bincount(cell_numbers, counts), kind="stable")]
        _, firsts = np.unique(ranked // stride, return_index=True)
        return UsualRelations(distinct, ranked[firsts] % stride, encoded.dictionary.to_pylist())

    def of(self, contexts: Longs) -> pa.Array:
        """Return the usual relation of each context, or null for a context that was never seen."""
        places = np.searchsorted(self.contexts, contexts)
        unknown = (places == len(self.contexts)) | (np.append(self.contexts, 0)[places] != contexts)
        return pa.array(self.names, pa.string()).take(pa.array(np.append(self.numbers, 0)[places], mask=unknown))
