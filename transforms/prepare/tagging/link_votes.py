"""What the links say about the tag of each target word."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.tagging.votes import FULL_VOTE, Votes, link_votes
from treecast.schemas.formats.universal import FUNCTION_TAGS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.prepare.aligning.hmm.words import spelling_keys
from treecast.transforms.prepare.tagging.penn import universal_tags

_RARE = 2  # A form that is seen this often gets half of its votes for a function tag.
_FEW_LINKED = 0.3
_UNLINKED_VOTE = 3  # Makes the faint votes of the kernel about a full one.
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
    voted = arrays.places_among(links.source_tags, tags)[links.sources]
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


def links_omit_function_words(links: TaggedLinks) -> bool:
    """As those of a corpus do whose annotators joined content words alone."""
    is_function = arrays.is_among(links.source_tags, FUNCTION_TAGS)
    is_linked = np.bincount(links.sources, minlength=len(is_function)) > 0
    return bool(is_linked[is_function].sum() < _FEW_LINKED * is_function.sum())


def votes_of_unlinked_words(pairs: pa.Table, links: TaggedLinks, tags: list[str]) -> Floats:
    """[words, tags]: for a word without links, from the unlinked function words near its neighbours' counterparts."""
    numbers = pc.index_in(links.source_tags, pa.array([tag if tag in FUNCTION_TAGS else "" for tag in tags]))
    found = plain_link_votes(pairs, arrays.numbers(pc.fill_null(numbers, ABSENT), np.int32))
    votes = np.zeros((len(found.offsets) - 1, len(tags)), np.float32)
    np.add.at(votes, (arrays.owners(found.offsets), found.tags), found.weights * np.float32(_UNLINKED_VOTE / FULL_VOTE))
    votes[links.targets] = 0
    return votes


def plain_link_votes(pairs: pa.Table, source_tags: Ints) -> Votes:
    return link_votes(
        arrays.to_links(pairs["links"]),
        (arrays.offsets(pairs["source_tokens"]), arrays.offsets(pairs["tokens"])),
        (is_punctuation(arrays.items(pairs["source_tokens"])), is_punctuation(arrays.items(pairs["tokens"]))),
        source_tags,
    )
