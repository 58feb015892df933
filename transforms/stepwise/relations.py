"""Relations for the projected heads: a source's own where the arc copies one of its arcs, and else the usual one."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Ints, Longs
from treecast.transforms import arrays
from treecast.transforms.dependency.labelling import ROOT_RELATION, UNKNOWN_RELATION, head_places, telling_relations
from treecast.transforms.em.target import Target, numbers_among
from treecast.transforms.source_votes import chosen_by, plurality
from treecast.transforms.stepwise.sources import Sources

Seen = Counter[tuple[int, int, str]]  # By the word's tag, its head's tag and the relation.

_NOWHERE = -1


class _Linked(NamedTuple):
    """One source, with all words counted over the batch."""

    sources: Longs  # [links], from the heaviest down.
    targets: Longs
    heads: Longs  # [source words]
    relations: pa.Array  # [source words], null where there is nothing to carry over.


def _linked(pairs: pa.Table) -> _Linked:
    links, offsets = arrays.to_links(pairs["links"]), arrays.offsets(pairs["source_heads"])
    order = np.argsort(-links.weights, kind="stable")
    rows, given = arrays.owners(links.offsets)[order], arrays.items(pairs["source_deprels"])
    return _Linked(
        offsets[rows] + links.sources[order],
        arrays.offsets(pairs["tokens"])[rows] + links.targets[order],
        head_places(offsets, arrays.numbers(arrays.items(pairs["source_heads"]), np.int32)),
        telling_relations(given),
    )


def _first_partners(words: Longs, partners: Longs, size: int) -> Longs:
    """For each word, the other end of its first link."""
    found, (linked, first) = np.full(size, _NOWHERE), np.unique(words, return_index=True)
    found[linked] = partners[first]
    return found


def count_relations(pairs: pa.Table, target: Target) -> Seen:
    """The source's arcs by their counterparts' tags; and by their own, which speak for words that are never linked."""
    linked, seen = _linked(pairs), Seen()
    counterparts = _first_partners(linked.sources, linked.targets, len(linked.heads))
    views = [np.append(target.tag_numbers(pairs), _NOWHERE)[counterparts]]
    if pairs["source_tags"].null_count == 0:
        own = numbers_among(target.tags, arrays.items(pairs["source_tags"]))
        views.append(np.where(own == len(target.tags), _NOWHERE, own))
    for tags in views:
        head_tags = np.append(tags, _NOWHERE)[linked.heads]
        arcs = pa.table({"tag": tags, "head": head_tags, "relation": linked.relations})
        known = arcs.filter((tags != _NOWHERE) & (head_tags != _NOWHERE)).drop_null()
        counts = known.group_by(arcs.column_names, use_threads=False).aggregate([([], "count_all")])
        seen.update({(row["tag"], row["head"], row["relation"]): row["count_all"] for row in counts.to_pylist()})
    return seen


def usual_relations(seen: Seen, target: Target) -> list[str | None]:
    """[tag, head's tag], flat: the commonest relation between them, or else the commonest of the tag."""
    size, by_tag = len(target.tags) + 1, Seen()
    for (tag, _, relation), count in seen.items():
        by_tag[tag, _NOWHERE, relation] += count
    rising = sorted((seen + by_tag).items(), key=lambda item: (item[1], item[0]))
    usual = {(tag, head): relation for (tag, head, relation), _ in rising}
    return [usual.get((tag, head), usual.get((tag, _NOWHERE))) for tag in range(size) for head in range(size)]


def _carried(pairs: pa.Table, heads: Longs) -> pa.Array:
    """For each word, the relation of a counterpart whose head is linked to the word's head, or null."""
    linked, stride = _linked(pairs), len(heads) + 1
    above = linked.heads[linked.sources] * stride + heads[linked.targets]
    copied = np.isin(above, linked.sources * stride + linked.targets)
    origins = _first_partners(linked.targets[copied], linked.sources[copied], len(heads))
    return linked.relations.take(pa.array(origins, mask=origins == _NOWHERE))


def label_arcs(sources: Sources, heads: Ints, target: Target, usual: list[str | None]) -> pa.Array:
    places, tags = head_places(sources.word_offsets(), heads), target.tag_numbers(sources.each[0])
    carried = pc.dictionary_encode(pa.concat_arrays([_carried(pairs, places) for pairs in sources.each]))
    given = arrays.numbers(pc.fill_null(carried.indices, _NOWHERE)).reshape(len(sources.each), len(heads))
    voted = chosen_by(plurality(given, given != _NOWHERE).sources, given)
    by_tags = pa.array(usual, pa.string()).take(tags * (len(target.tags) + 1) + tags[places])
    relations = pc.coalesce(carried.dictionary.take(pa.array(voted, mask=voted == _NOWHERE)), by_tags, UNKNOWN_RELATION)
    return pc.if_else(heads == 0, ROOT_RELATION, relations)
