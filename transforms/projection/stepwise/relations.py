"""Relations for the projected heads: a source's own where the arc copies one of its arcs, and else the usual one."""

from collections import Counter

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Ints, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.projection.em.target import Target, numbers_among
from treecast.transforms.projection.shared.relations import (
    NOWHERE,
    LinkEnds,
    UsualRelations,
    carry_relations,
    completed_relations,
    first_partners,
    source_relations,
    vote_on_relations,
)
from treecast.transforms.projection.shared.sources import SourceViews

RelationCounts = Counter[tuple[int, str]]  # By the context, and the relation.

_TAG_BITS = 16


def _contexts(tags: Longs | Ints, head_tags: Longs | Ints) -> tuple[Longs, Longs]:
    """A word's tag with its head's, and on its own."""
    alone = tags.astype(np.int64) << _TAG_BITS
    return alone + head_tags + 1, alone


def _heaviest_first(pairs: pa.Table) -> LinkEnds:
    links = arrays.to_links(pairs["links"])
    order = np.argsort(-links.weights, kind="stable")
    rows = arrays.owners(links.offsets)[order]
    sources = arrays.offsets(pairs["source_heads"])[rows] + links.sources[order]
    return LinkEnds(sources, arrays.offsets(pairs["tokens"])[rows] + links.targets[order])


def count_relations(pairs: pa.Table, target: Target) -> RelationCounts:
    """The source's arcs by their counterparts' tags; and by their own, which speak for words that are never linked."""
    heads = head_places(arrays.offsets(pairs["source_heads"]), source_heads(pairs))
    counterparts = first_partners(*_heaviest_first(pairs), len(heads))
    taggings = [np.append(target.tag_numbers(pairs), NOWHERE)[counterparts]]
    if pairs["source_tags"].null_count == 0:
        own = numbers_among(target.tags, arrays.items(pairs["source_tags"]))
        taggings.append(np.where(own == len(target.tags), NOWHERE, own))
    seen = RelationCounts()
    relations = source_relations(pairs)
    for tags in taggings:
        head_tags = np.append(tags, NOWHERE)[heads]
        for contexts in _contexts(tags, head_tags):
            arcs = pa.table({"context": contexts, "relation": relations})
            known = arcs.filter((tags != NOWHERE) & (head_tags != NOWHERE)).drop_null()
            counts = known.group_by(arcs.column_names, use_threads=False).aggregate([([], "count_all")])
            seen.update({(row["context"], row["relation"]): row["count_all"] for row in counts.to_pylist()})
    return seen


def usual_relations(seen: RelationCounts) -> UsualRelations:
    """Ties go to the last in the alphabet."""
    keys = sorted(seen, key=lambda key: key[1], reverse=True)
    contexts = np.array([context for context, _ in keys], np.int64)
    relations = pa.array([relation for _, relation in keys], pa.string())
    return UsualRelations.among(contexts, relations, np.array([seen[key] for key in keys], np.int64))


def stepwise_relations(sources: SourceViews, heads: Ints, target: Target, usual: UsualRelations) -> pa.Array:
    carried = vote_on_relations([carry_relations(pairs, heads, _heaviest_first(pairs)) for pairs in sources.each])
    tags = target.tag_numbers(sources.pairs)
    head_tags = tags[head_places(sources.word_offsets(), heads)]
    return completed_relations(heads, carried, *map(usual.of, _contexts(tags, head_tags)))
