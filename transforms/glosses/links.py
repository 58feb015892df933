"""Link each word to the word of the translation that its gloss names, and let the aligner's other links give way."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.glosses.words import GlossWords, short_keys

_STEM = 4
_VERB_STEM = 3  # The lexicon lacks most forms of most verbs, and their stems may be short.
# How sure a match is by its form, by its lemma, by its first letters alone, and by those of a verb.
_CERTAINTIES = (1.0, 0.95, 0.7, 0.6)
_SIDE_WORD = 0.5  # A word of the gloss that does not carry its meaning counts this much.
_PRIOR = 0.15  # Among several matches the aligner decides, and this much goes by the words' places.
_ROUNDS = 4
_GIVING_WAY = 0.85
_LIGHTEST = 0.1
_WIDE = 1 << 31


class GlossedWords(NamedTuple):
    """Each word of each gloss of a batch."""

    texts: pa.Array
    tokens: Longs  # The target token that it glosses.
    is_main: Flags


class Matches(NamedTuple):
    """Pairs of tokens, numbered over the batch, with a weight for each."""

    sources: Longs
    targets: Longs
    weights: Doubles

    def cells(self) -> Longs:
        return self.sources * _WIDE + self.targets

    def heaviest(self) -> "Matches":
        """Return each pair of tokens once with its greatest weight, sorted by source and then target."""
        cells, owners = np.unique(self.cells(), return_inverse=True)
        return arrays.rows_of_each(self, arrays.heaviest_by_owner(owners, self.weights, len(cells)))


def _joined(parts: list[Matches]) -> Matches:
    return Matches(*map(np.concatenate, zip(*parts, strict=True)))


def given_links(pairs: pa.Table) -> Matches:
    links = arrays.to_links(pairs["links"])
    rows = arrays.owners(links.offsets)
    sources, targets = (arrays.offsets(pairs[side])[rows] for side in ("source_tokens", "tokens"))
    return Matches(sources + links.sources, targets + links.targets, links.weights.astype(np.float64))


def find_matches(pairs: pa.Table, glossed: GlossedWords, lexicon: GlossWords) -> Matches:
    """Return the source tokens that the glosses name. Where a word comes twice, its matches share their weight."""
    source_bounds, target_bounds = (arrays.offsets(pairs[side]) for side in ("source_tokens", "tokens"))
    source_rows = arrays.owners(source_bounds)
    target_rows = arrays.owners(target_bounds)
    found = []
    both = (_likenesses(words, lexicon) for words in (arrays.items(pairs["source_tokens"]), glossed.texts))
    for theirs, ours, certainty in zip(*both, _CERTAINTIES, strict=True):
        sources, words = equal_keys(source_rows * _WIDE + theirs, target_rows[glossed.tokens] * _WIDE + ours)
        weights = certainty * np.where(glossed.is_main[words], 1, _SIDE_WORD)
        found.append(arrays.rows_of_each(Matches(sources, glossed.tokens[words], weights), np.flatnonzero(ours[words])))
    matches = _joined(found).heaviest()

    aligned = given_links(pairs)
    places = np.searchsorted(aligned.cells(), matches.cells())
    is_aligned = np.append(aligned.cells(), -1)[places] == matches.cells()
    gaps = np.abs(_progress(source_bounds)[matches.sources] - _progress(target_bounds)[matches.targets])
    shares = matches.weights**4 * (is_aligned * np.append(aligned.weights, 0)[places] + _PRIOR * np.exp(-3 * gaps))
    # The words of one gloss do not compete with each other, but two tokens with the same lemma do.
    lemmas = lexicon.lemma_keys(arrays.items(pairs["source_tokens"]))[matches.sources]
    rivals = np.unique(matches.targets * _WIDE + lemmas, return_inverse=True)[1]
    for _ in range(_ROUNDS):
        shares /= np.bincount(rivals, shares)[rivals]
        shares /= np.maximum(np.bincount(matches.sources, shares), 1)[matches.sources]
    return matches._replace(weights=matches.weights * shares)


def _likenesses(words: pa.Array, lexicon: GlossWords) -> list[Longs]:
    """Return the keys of each word's form, lemma and first letters. A key is 0 where it does not apply."""

    def stems(length: int) -> Longs:
        return short_keys(pc.utf8_slice_codeunits(words, 0, length)) * (arrays.numbers(pc.utf8_length(words)) >= length)

    is_verb = lexicon.uses_of(words)[:, UPOS.index("VERB")] > 0.5
    return [short_keys(words), lexicon.lemma_keys(words), stems(_STEM), stems(_VERB_STEM) * is_verb]


def equal_keys(theirs: Longs, ours: Longs) -> tuple[Longs, Longs]:
    """Return every two places at which the two arrays have the same key."""
    order = np.argsort(theirs, kind="stable")
    starts, ends = (np.searchsorted(theirs[order], ours, side) for side in ("left", "right"))
    bounds = arrays.offsets_from(ends - starts)
    owners = arrays.owners(bounds)
    return order[starts[owners] + np.arange(len(owners)) - bounds[owners]], owners


def _progress(bounds: Longs) -> Doubles:
    """Return how far into its sentence each token stands, from 0 to 1."""
    rows = arrays.owners(bounds)
    return np.asarray((np.arange(len(rows)) - bounds[rows] + 0.5) / np.diff(bounds)[rows])


def merged_links(pairs: pa.Table, matches: Matches) -> pa.Array:
    """Return the column `links` with the matches added. A link of the aligner weakens as its words are matched."""
    source_bounds, target_bounds = (arrays.offsets(pairs[side]) for side in ("source_tokens", "tokens"))
    aligned = given_links(pairs)
    weights = aligned.weights.copy()
    for ends, matched, bounds in zip(aligned[:2], matches[:2], (source_bounds, target_bounds), strict=True):
        weights *= 1 - _GIVING_WAY * np.minimum(np.bincount(matched, matches.weights, bounds[-1]), 1)[ends]
    is_confirmed = np.isin(aligned.cells(), matches.cells()[matches.weights > _SIDE_WORD / 2])
    both = _joined([aligned._replace(weights=np.where(is_confirmed, aligned.weights, weights)), matches]).heaviest()
    sources, targets, weights = arrays.rows_of_each(both, np.flatnonzero(both.weights >= _LIGHTEST))
    rows = arrays.owners(source_bounds)[sources]
    links = Links(
        arrays.offsets_of_owners(rows, len(pairs)),
        (sources - source_bounds[rows]).astype(np.int32),
        (targets - target_bounds[rows]).astype(np.int32),
        np.round(weights, 2).astype(np.float32),
    )
    return arrays.from_links(links)
