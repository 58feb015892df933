"""What the links say about each target word: the labels of its counterparts, and where their heads went.

No feature depends on a word of the source language.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.network.products import add_rows
from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.labels import RELATIONS, UPOS, without_subtype
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.words import Words
from treecast.transforms.projection.attachment.links import LinkedView
from treecast.transforms.tagging.penn import universal_tags

_OF_NOUNS_AND_VERBS = ("nsubj", "obj", "obl", "nmod", "amod", "det", "case", "aux", "cop", "mark", "advmod")
_ORDERED = (*_OF_NOUNS_AND_VERBS, "acl", "xcomp", "advcl")  # Their side of the head tells a language's type.
SIDE_FEATURES = 2 * len(_ORDERED)
_JOINING = ("root", "cc", "conj", "compound", "flat")
_RARER = ("nummod", "ccomp", "iobj", "appos", "parataxis", "expl", "discourse")
_OWN_RELATIONS = [RELATIONS.index(name) for name in (*_ORDERED, *_JOINING, *_RARER)]
_RELATIONS_BELOW = [RELATIONS.index(name) for name in (*_OF_NOUNS_AND_VERBS, "cc", "compound")]
_RELATIONS_OF_CLAUSES = [RELATIONS.index(name) for name in ("nsubj", "obj", "obl", "nmod", "root")]
_HEAD_TAGS = [UPOS.index(name) for name in ("VERB", "NOUN", "PROPN", "ADJ")]


class LinkFeatures(NamedTuple):
    """Each has a row for each word."""

    labels: Floats  # The counterparts' tags and relations, and what they have that is not linked.
    sides: Floats  # For some relations, whether the head's counterpart is on the left, and then on the right.
    context: Floats  # What holds for this token alone, and is not worth a mean over its form.


class WordLinks(NamedTuple):
    """One source's links to words, not punctuation."""

    links: Links  # Targets count the words of their sentence.
    sources: Longs  # Among the source tokens of the batch.
    words: Longs  # Among the words of the batch.

    @staticmethod
    def of(source: LinkedView, words: Words) -> "WordLinks":
        links, sources, targets = source.linking
        kept = np.flatnonzero(words.is_word[targets])
        links = arrays.choose_links(links._replace(targets=words.numbers()[targets].astype(np.int32)), kept)
        return WordLinks(links, sources[kept], words.offsets[arrays.owners(links.offsets)] + links.targets)


def columns(*parts: NDArray[Any]) -> Floats:
    """Return vectors and matrices side by side."""
    return np.concatenate([part[:, None] if part.ndim == 1 else part for part in parts], axis=1, dtype=np.float32)


def summed_rows(rows: Floats, places: Longs, count: int) -> Floats:
    """Return [count, width]: the sum of the rows that have each place."""
    sums = np.zeros((count, rows.shape[1]), np.float32)
    add_rows(np.ascontiguousarray(rows, np.float32), places, sums)
    return sums


def relation_numbers(relations: pa.Array) -> Longs:
    """Return each relation's index in RELATIONS, whatever its subtype or its case, or -1."""
    plain = arrays.map_distinct(relations.fill_null(""), lambda name: without_subtype(name).lower(), pa.string())
    return arrays.places_among(plain, RELATIONS)


def source_tag_numbers(pairs: pa.Table) -> Longs:
    return arrays.places_among(universal_tags(pairs["source_tokens"], pairs["source_tags"]), UPOS)


def link_features(sources: list[LinkedView], words: Words, *, with_context: bool = True) -> LinkFeatures:
    """Return the mean of the sources' features, each weighted by its share of the vote on the pair."""
    rows = arrays.owners(words.offsets)
    each = [
        [source.shares[rows, None] * part for part in _of_source(source, words, with_context)] for source in sources
    ]
    return LinkFeatures(*(np.minimum(reduce(np.add, parts), 1) for parts in zip(*each, strict=True)))


def _of_source(source: LinkedView, words: Words, with_context: bool) -> LinkFeatures:
    links, counterparts, targets = word_links = WordLinks.of(source, words)
    tags = arrays.one_hot(source_tag_numbers(source.pairs), len(UPOS))
    relations = arrays.one_hot(relation_numbers(arrays.items(source.pairs["source_deprels"])), len(RELATIONS))
    above = head_places(source.side.offsets, source.heads)
    linked = source.side.linked[:, None]

    def projected(*of_links: NDArray[Any]) -> Floats:
        return summed_rows(columns(*of_links) * links.weights[:, None], targets, len(words.places))

    def relations_below(weights: Floats) -> Floats:
        with_root = summed_rows(relations[:, _RELATIONS_BELOW] * weights, above + 1, len(above) + 1)
        return np.minimum(with_root[1:], 1)

    heaviest = np.append(arrays.heaviest_by_owner(counterparts, links.weights, len(above)), -1)
    places = _places_of_heads(word_links, heaviest[above[counterparts]])
    of_counterparts = columns(tags, relations[:, _OWN_RELATIONS], relations_below(1 - linked), np.ones(len(tags)))
    share_of_counterpart = links.weights / np.bincount(counterparts, links.weights)[counterparts]
    labels = projected(of_counterparts[counterparts], places, share_of_counterpart, links.weights)

    ordered = relations[:, _OWN_RELATIONS[: len(_ORDERED)]][counterparts]
    sides = projected(ordered * places[:, :1], ordered * places[:, 1:2])
    if not with_context:
        return LinkFeatures(labels, sides, sides[:, :0])

    of_heads = np.pad(columns(tags[:, _HEAD_TAGS], linked), ((0, 1), (0, 0)))[above]
    head_follows = above > np.arange(len(above))
    is_leaf = np.bincount(above + 1, minlength=len(above) + 1)[1:] == 0
    in_source_tree = columns(relations_below(linked), of_heads, head_follows, is_leaf)[counterparts]
    is_heaviest = heaviest[counterparts] == np.arange(len(counterparts))
    of_pairs = _of_pairs(source, words, tags, relations)[arrays.owners(words.offsets)]
    return LinkFeatures(labels, sides, columns(projected(in_source_tree, is_heaviest), of_pairs))


def _places_of_heads(links: WordLinks, head_links: Longs) -> Floats:
    """Return [links, 5]: whether the head's link leads left, right, just left, just right, or to the same word."""
    distances = links.words[head_links] - links.words
    weights = np.append(links.links.weights, np.float32(0))[head_links]
    return columns(distances < 0, distances > 0, distances == -1, distances == 1, distances == 0) * weights[:, None]


def _of_pairs(source: LinkedView, words: Words, tags: Floats, relations: Floats) -> Floats:
    """Return [pairs, ...]: what the source has and has not linked, which hints at what the unlinked words are."""
    bounds = source.side.offsets
    rows = arrays.owners(bounds)
    labels = columns(tags, relations[:, _RELATIONS_OF_CLAUSES])
    unlinked = summed_rows(labels * (1 - source.side.linked[:, None]), rows, len(bounds) - 1)
    roots = summed_rows(tags[:, _HEAD_TAGS] * (source.heads == 0)[:, None], rows, len(bounds) - 1)
    verbs = arrays.sums_by_row(tags[:, UPOS.index("VERB")], bounds)
    lengths = np.diff(words.offsets)
    linked_share = arrays.sums_by_row(source.target.linked[words.places], words.offsets) / lengths
    length_share = lengths / (lengths + np.diff(bounds))
    return columns(unlinked / (unlinked + 1), roots, verbs / (verbs + 2), linked_share, length_share, 3 / (lengths + 2))
