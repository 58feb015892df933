"""Learn from a corpus's glosses, and add what they say to its pairs."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.tables.pairs import GLOSS_FEATURES, GLOSSES
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, with_links
from treecast.transforms.batches.words import is_punctuation, lower_words
from treecast.transforms.evidence import Opinion, TagOpinion
from treecast.transforms.glosses.features import HAS_WORDS, MEANING_FEATURES, letter_runs, meanings_of
from treecast.transforms.glosses.links import GlossedWords, find_matches, merged_links
from treecast.transforms.glosses.words import gloss_words, language_of

# After the meaning come whether the gloss is that of another token of the form, and how surely it was matched.
WIDTH = MEANING_FEATURES + 2
_BYTE = np.float32(255)
_VOTE = np.float32(0.6)  # The share of a word's votes on its tag that its gloss takes from its links.


class Glossary(NamedTuple):
    """The language of a corpus's glosses, and the usual gloss of each form, for the tokens that have none."""

    language: str
    forms: list[str]
    glosses: list[str]
    share: float  # Of the words that have a gloss of their own.

    @staticmethod
    def of(pairs: pa.Table) -> "Glossary":
        glosses = _own_glosses(pairs)
        counts = Counter(zip(lower_words(pairs["tokens"]).to_pylist(), glosses.to_pylist(), strict=True))
        usual = {form: gloss for (form, gloss), _ in reversed(counts.most_common()) if gloss}
        words = [run for run in letter_runs(list(usual.values())) if not run.isupper()]
        share = (len(glosses) - glosses.null_count) / max((~is_punctuation(arrays.items(pairs["tokens"]))).sum(), 1)
        return Glossary(language_of(words), list(usual), list(usual.values()), float(share))


def _own_glosses(pairs: pa.Table) -> pa.Array:
    return arrays.null_where(is_punctuation(arrays.items(pairs["tokens"])), arrays.items(pairs[GLOSSES.name]))


def with_gloss_evidence(pairs: pa.Table, glossary: Glossary, may_link: bool) -> pa.Table:
    """Return linked pairs with the column GLOSS_FEATURES and, if `may_link`, with the links that the glosses show."""
    own = _own_glosses(pairs)
    places = pc.index_in(lower_words(pairs["tokens"]), pa.array(glossary.forms, pa.string()))
    usual = pa.array(glossary.glosses, pa.string()).take(places)
    distinct = pc.dictionary_encode(pc.coalesce(own, usual, ""))
    numbers = arrays.numbers(distinct.indices)
    lexicon = gloss_words(glossary.language)
    meanings = meanings_of(distinct.dictionary.to_pylist(), lexicon)
    words = meanings.words.take(numbers)
    tokens = arrays.owners(arrays.offsets(words))
    is_main = arrays.flags(pc.equal(arrays.items(words), meanings.main_words.take(numbers[tokens])))
    views = each_source(pairs)
    matches = [find_matches(view, GlossedWords(arrays.items(words), tokens, is_main), lexicon) for view in views]
    if may_link:
        pairs = with_links(pairs, list(map(merged_links, views, matches)))
    matched = np.max([np.bincount(found.targets, found.weights, len(numbers)) for found in matches], axis=0)
    is_borrowed = arrays.flags(pc.and_(pc.is_null(own), pc.is_valid(usual)))
    features = np.column_stack([meanings.features[numbers], is_borrowed, np.minimum(matched, 1)])
    packed = np.rint(_BYTE * features).astype(np.uint8).ravel()
    return pairs.append_column(GLOSS_FEATURES, arrays.lists(WIDTH * arrays.offsets(pairs["tokens"]), packed))


def gloss_features(pairs: pa.Table) -> Floats:
    """Return [tokens, WIDTH], from 0 to 1. They are all 0 for pairs that lack the column."""
    lengths = arrays.lengths(pairs["tokens"])
    features = np.zeros((lengths.sum(), WIDTH), np.float32)
    if GLOSS_FEATURES.name in pairs.column_names:
        column = pairs[GLOSS_FEATURES.name]
        has_them = np.repeat(arrays.lengths(column) > 0, lengths)
        features[has_them] = arrays.numbers(arrays.items(column), np.uint8).reshape(-1, WIDTH) / _BYTE
    return features


class GlossVotes:
    """The evidence of glosses on tags: a word votes for the tags that the word of its gloss mostly has."""

    columns = (GLOSS_FEATURES.name,)

    def on(self, pairs: pa.Table) -> Opinion:
        return _GlossOpinion(pairs)


class _GlossOpinion(Opinion):
    def __init__(self, pairs: pa.Table) -> None:
        self._pairs = pairs

    def tags(self, names: list[str]) -> TagOpinion:
        features = gloss_features(self._pairs)
        shares = np.pad(features[:, : len(UPOS)], ((0, 0), (0, 1)))[:, arrays.places_among(pa.array(names), UPOS)]
        return TagOpinion(_VOTE * features[:, HAS_WORDS, None] * shares / np.maximum(shares.sum(1, keepdims=True), 1))
