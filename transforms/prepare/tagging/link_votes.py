"""What the links say about the tag of each target word."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.schemas.formats.universal import FUNCTION_TAGS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.prepare.aligning.hmm.words import spelling_keys
from treecast.transforms.prepare.tagging.penn import universal_tags

_RARE = 2  # A form that is seen this often gets half of its votes for a function tag.
_UNLIKE_NAME = 0.5  # English capitalises titles too, so a name counts fully only where it is spelled alike.


class TaggedLinks(NamedTuple):
    """The links between words, as words of the batch."""

    sources: Longs
    targets: Longs
    weights: Floats  # Squared, since a faint link says even less about a tag than about an arc.
    source_tags: pa.Array  # [source words]


def tagged_links(pairs: pa.Table) -> TaggedLinks:
    links = arrays.to_links(pairs["links"])
    rows = arrays.owners(links.offsets)
    sources = arrays.offsets(pairs["source_tokens"])[rows] + links.sources
    targets = arrays.offsets(pairs["tokens"])[rows] + links.targets
    tags = universal_tags(pairs["source_tokens"], pairs["source_tags"])
    is_silent = is_punctuation(arrays.items(pairs["source_tokens"])) | arrays.flags(pc.equal(tags, "PUNCT"))
    kept = ~is_silent[sources] & ~is_punctuation(arrays.items(pairs["tokens"]))[targets]
    return TaggedLinks(sources[kept], targets[kept], links.weights[kept] ** 2, tags)


def tag_votes(pairs: pa.Table, links: TaggedLinks, tags: list[str], form_counts: Longs) -> Floats:
    """[words, tags], up to one vote for each word. `form_counts` says how common each word's form is."""
    voted = arrays.numbers(pc.fill_null(pc.index_in(links.source_tags, pa.array(tags)), -1))[links.sources]
    votes = np.zeros((len(form_counts), len(tags)), np.float32)
    weights = links.weights * (voted >= 0)
    if "PROPN" in tags and "NOUN" in tags:
        names = np.flatnonzero(voted == tags.index("PROPN"))
        unlike = names[~_spelled_alike(pairs, links.sources[names], links.targets[names])]
        np.add.at(votes[:, tags.index("NOUN")], links.targets[unlike], weights[unlike] * (1 - _UNLIKE_NAME))
        weights[unlike] *= _UNLIKE_NAME
    np.add.at(votes, (links.targets, voted), weights)
    votes[:, np.isin(tags, FUNCTION_TAGS)] *= (form_counts / (form_counts + _RARE))[:, None]
    return np.asarray(votes / np.maximum(votes.sum(axis=1, keepdims=True), 1))


def _spelled_alike(pairs: pa.Table, sources: Longs, targets: Longs) -> Flags:
    theirs = spelling_keys(arrays.items(pairs["source_tokens"]).take(sources))
    ours = spelling_keys(arrays.items(pairs["tokens"]).take(targets))
    return np.asarray(((theirs == ours) & (ours != 0)).any(axis=1))
