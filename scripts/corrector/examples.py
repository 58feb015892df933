"""Turn corpora into the features and the answers that the network learns from, and draw batches of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from corrector.corpora import SETTINGS, Corpus
from treecast.kernels.base.jit import Bytes, Doubles, Floats, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.correcting.features import BYTE, Features, Projection, as_bytes, features_of
from treecast.transforms.correcting.training import Answers
from treecast.transforms.projection.attachment.links import linked_views
from treecast.transforms.projection.attachment.marginals import all_opinions, infer_marginals
from treecast.transforms.projection.common.sources import source_views

_WORDS_OF_A_LANGUAGE = 12_000
_WORDS_OF_A_VARIANT = 2_500  # The statistics still come from the whole corpus.
_LONGEST_SENTENCE = 60
_SIZE_POWER = 0.6  # A language is drawn in proportion to this power of its size.
# How often a corpus is drawn, where a made language has 1.
_UNCHANGED_WEIGHT = 9
_REAL_WEIGHT = 3  # For a real language that is cut short, or that comes with more than its text.
_DRAWS_AT_ONCE = 50_000


class Examples(NamedTuple):
    """Some sentences of one corpus. Features are kept as bytes, since they would not fit into memory as floats."""

    language: str
    weight: int
    offsets: Longs
    cell_offsets: Longs
    words: Bytes
    cells: Bytes
    answers: Answers

    @staticmethod
    def of(corpus: Corpus, is_unchanged: bool, glossed: bool = False) -> "Examples":
        lengths = arrays.lengths(corpus.pairs["tokens"])
        rows = np.random.default_rng(0).permutation(np.flatnonzero(lengths <= _LONGEST_SENTENCE))
        rows = rows[np.cumsum(lengths[rows]) <= (_WORDS_OF_A_LANGUAGE if is_unchanged else _WORDS_OF_A_VARIANT)]
        pairs = corpus.pairs.take(rows)
        sources = linked_views(source_views(pairs, SETTINGS.head_rules), corpus.model.correspondence)
        marginals = infer_marginals(pairs, corpus.model, all_opinions(sources, corpus.model, SETTINGS.hyperparameters))
        features = features_of(Projection.of(sources, marginals), corpus.statistics, glossed=glossed)
        offsets = features.offsets
        words, cells = map(as_bytes, (features.of_words(), features.cells))
        answers = Answers.of(corpus.gold.take(rows), marginals.words)
        weight = _UNCHANGED_WEIGHT if is_unchanged else _REAL_WEIGHT if corpus.is_real else 1
        return Examples(corpus.language, weight, offsets, arc_offsets(offsets), words, cells, answers)

    def sentences(self, start: int, end: int) -> "Examples":
        words = slice(self.offsets[start], self.offsets[end])
        return self._replace(
            offsets=self.offsets[start : end + 1],
            words=self.words[words],
            cells=self.cells[self.cell_offsets[start] : self.cell_offsets[end]],
            answers=Answers(*(column[words] for column in self.answers)),
        )


def batch_of(parts: list[Examples], centre: Floats | float = 0) -> tuple[Features, Answers]:
    """Return the examples as one batch, with `centre` subtracted from the features of each word."""
    offsets = arrays.offsets_from(np.concatenate([np.diff(part.offsets) for part in parts]))
    words = np.concatenate([part.words for part in parts]) / BYTE
    words -= centre
    cells = np.concatenate([part.cells for part in parts]) / BYTE
    answers = Answers(*map(np.concatenate, zip(*(part.answers for part in parts), strict=True)))
    return Features(offsets, words, cells), answers


def mean_features(corpora: list[Examples]) -> Floats:
    return np.mean([corpus.words.mean(axis=0) for corpus in corpora], axis=0, dtype=np.float32) / BYTE


def endless_batches(
    corpora: list[Examples], words: int, centre: Floats, random: np.random.Generator
) -> Iterator[tuple[Features, Answers]]:
    """Yield batches of about so many words, each of which mixes sentences of many corpora."""
    bounds = arrays.offsets_from(np.array([len(corpus.offsets) - 1 for corpus in corpora]))
    owners = arrays.owners(bounds)
    numbers = np.arange(len(owners)) - bounds[owners]
    lengths = np.concatenate([np.diff(corpus.offsets) for corpus in corpora])
    chances = _chances_of_a_word(corpora)[owners]
    while True:
        drawn = random.choice(len(owners), _DRAWS_AT_ONCE, p=chances / chances.sum())
        cuts = np.flatnonzero(np.diff(np.cumsum(lengths[drawn]) // words)) + 1
        for batch in np.split(drawn, cuts)[:-1]:
            yield batch_of([corpora[owners[at]].sentences(numbers[at], numbers[at] + 1) for at in batch], centre)


def _chances_of_a_word(corpora: list[Examples]) -> Doubles:
    sizes = {corpus.language: len(corpus.words) for corpus in corpora if corpus.weight == _UNCHANGED_WEIGHT}
    return np.array([corpus.weight * sizes[corpus.language] ** _SIZE_POWER / len(corpus.words) for corpus in corpora])
