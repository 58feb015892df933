"""Relations for the target's arcs: carried over the links, voted on, or else the usual one in their context."""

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
    """Links, as words of the batch. Where a word has several, the earlier is preferred."""

    sources: Longs
    targets: Longs


def source_relations(pairs: pa.Table) -> pa.Array:
    """Null for those that say nothing about an arc between two words."""
    given = arrays.items(pairs["source_deprels"])
    return pc.if_else(pc.is_in(given, pa.array(["", "_", "ROOT", ROOT_RELATION, UNKNOWN_RELATION])), None, given)


def first_partners(words: Longs, partners: Longs, size: int) -> Longs:
    """For each of so many words, the other end of its first link, or NOWHERE."""
    found = np.full(size, NOWHERE)
    linked, first = np.unique(words, return_index=True)
    found[linked] = partners[first]
    return found


def copies_arc(pairs: pa.Table, heads: Ints, links: LinkEnds) -> Flags:
    """For each link, whether the heads of its two words are linked too."""
    parents = head_places(arrays.offsets(pairs["source_heads"]), source_heads(pairs))[links.sources]
    above = head_places(arrays.offsets(pairs["tokens"]), heads)[links.targets]
    stride = len(heads) + 1  # So that the key of a root's arc is no link's.
    return np.isin(parents * stride + above, links.sources * stride + links.targets)


def carry_relations(pairs: pa.Table, heads: Ints, links: LinkEnds, may_carry: Flags | bool = True) -> pa.Array:
    """For each target word, the relation of a counterpart whose head is linked to the word's head, or null."""
    carries = copies_arc(pairs, heads, links) & may_carry
    origins = first_partners(links.targets[carries], links.sources[carries], len(heads))
    return source_relations(pairs).take(pa.array(origins, mask=origins == NOWHERE))


def vote_on_relations(each: list[pa.Array]) -> pa.Array:
    """The commonest among the sources that give one. A tie goes to the source that was given first."""
    encoded = pc.dictionary_encode(pa.concat_arrays(each))
    given = arrays.numbers(pc.fill_null(encoded.indices, NOWHERE)).reshape(len(each), len(each[0]))
    voted = chosen_by(plurality(given, given != NOWHERE).sources, given)
    return encoded.dictionary.take(pa.array(voted, mask=voted == NOWHERE))


def completed_relations(heads: Ints, *choices: pa.Array) -> pa.Array:
    """For each word the first choice that is not null."""
    return pc.if_else(heads == 0, ROOT_RELATION, pc.coalesce(*choices, UNKNOWN_RELATION))


class UsualRelations(NamedTuple):
    """The commonest relation in each context, which is any key of an arc."""

    contexts: Longs  # Ascending.
    numbers: Longs  # Among the names.
    names: list[str]

    @staticmethod
    def among(contexts: Longs, relations: pa.Array, counts: Longs | None = None) -> "UsualRelations":
        """A tie goes to the relation that is the first to occur anywhere."""
        encoded = pc.dictionary_encode(relations)
        distinct, context_numbers = np.unique(contexts, return_inverse=True)
        stride = max(len(encoded.dictionary), 1)
        cells, cell_numbers = np.unique(context_numbers * stride + arrays.numbers(encoded.indices), return_inverse=True)
        ranked = cells[np.argsort(-np.bincount(cell_numbers, counts), kind="stable")]
        _, firsts = np.unique(ranked // stride, return_index=True)
        return UsualRelations(distinct, ranked[firsts] % stride, encoded.dictionary.to_pylist())

    def of(self, contexts: Longs) -> pa.Array:
        """Null where the context is unknown."""
        places = np.searchsorted(self.contexts, contexts)
        unknown = (places == len(self.contexts)) | (np.append(self.contexts, 0)[places] != contexts)
        return pa.array(self.names, pa.string()).take(pa.array(np.append(self.numbers, 0)[places], mask=unknown))
