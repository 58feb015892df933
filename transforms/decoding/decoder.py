"""Translate a batch of trees, under any weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.decoding.cube import Search, StringSides, search_translations
from treecast.kernels.decoding.ngrams import sentence_scores
from treecast.transforms.batches import arrays
from treecast.transforms.decoding.filtering import Trees, fitting_rules
from treecast.transforms.decoding.hypergraph import choices_for
from treecast.transforms.decoding.language_model import LanguageModel, marker_keys
from treecast.transforms.decoding.weights import FEATURES

_MODEL = FEATURES.index("language_model")


class Translations(NamedTuple):
    """Of each sentence the best first."""

    offsets: Longs
    tokens: pa.ListArray
    scores: Doubles
    features: Doubles


class Decoder:
    def __init__(self, rows: pa.Table, table: Iterable[pa.Table], model: LanguageModel) -> None:
        """The rows have tokens, labels and parents, and the table is in batches of RULES."""
        trees = Trees.of(rows)
        self._choices = choices = choices_for(trees, fitting_rules(trees, table))
        self._model = model
        self._model_words = np.append(model.word_keys(choices.words), marker_keys()[:2])
        is_word = choices.symbols >= 0
        word_offsets = arrays.offsets_from(is_word)[choices.offsets]
        self._own_words = sentence_scores(model.ngrams, word_offsets, self._model_words[choices.symbols[is_word]])

    def translate(self, weights: Doubles, beam: int, *, n_best: bool = False) -> Translations:
        choices = self._choices
        scores = np.sum(choices.features * weights, axis=1)
        order = self._by_promise(scores + weights[_MODEL] * self._own_words)
        symbols = arrays.lists(choices.offsets, choices.symbols).take(order)
        sides = StringSides(
            arrays.offsets(symbols), arrays.numbers(arrays.items(symbols)), scores[order], self._model_words
        )
        found = search_translations(choices.graph, sides, self._model.ngrams, Search(beam, weights[_MODEL], n_best))
        features = np.add.reduceat(choices.features[order][found.rules], found.rule_offsets[:-1])
        features[:, _MODEL] = sentence_scores(self._model.ngrams, found.word_offsets, self._model_words[found.words])
        is_word = found.words < len(choices.words)
        tokens = arrays.lists(
            arrays.offsets_from(is_word)[found.word_offsets], choices.words.take(found.words[is_word])
        )
        return Translations(found.sentences, tokens, found.scores, features)

    def _by_promise(self, promise: Doubles) -> Longs:
        """The rules, with those of each edge in falling order."""
        bounds = np.unique(self._choices.graph.rules)
        return np.lexsort((-promise, np.searchsorted(bounds, np.arange(len(promise)), "right")))
