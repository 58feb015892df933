"""Tune the corrector on the user's trees, with weights of their own for the language's frequent forms and affixes.

Across the folds, training once more on the tuned network's own trees adds a quarter of a point, at three times the
cost. Tuning on the tags of a lexicon adds nothing to giving them as evidence. Neither is done.

Up to 4,000 forms and affixes get such weights. An open head allows any tree that has the given ones. A tree that is not
in the bitext is read without links, and with the tags that the corpus usually gave its words. If over 2% of the given
relations break UD's rules for their tags, those rules become a small penalty.

The projection itself does not learn from the trees. The network would find it faultless there, and trust it too far
elsewhere.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Bytes, Longs
from treecast.kernels.base.tally import positions_in
from treecast.schemas.formats.labels import fits_tag, is_universal_relation
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.correcting.corrector import Corrector, Trial, Tuning
from treecast.transforms.correcting.features import BYTE, Features, Projection, as_bytes, features_of, places_of_keys
from treecast.transforms.correcting.network import own_shapes
from treecast.transforms.correcting.training import Answers, add_loss
from treecast.transforms.correcting.word_features import Spelled
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.network.training import Schedule, shuffled_batches, trained

_UNTRIED = Trial()
_MOST_KEYS = 4000
_RATE = 0.0005
_BATCH_WORDS = 150
_STEPS = 3  # For each square root of a word.
_LEAST_EPOCHS = 6
_OWN_DROPOUT = 0.3
_WARMING = 1.2  # Tuning makes the network surer than it is right, and a higher temperature undoes that.
_MISFITS = 0.02  # A smaller share of relations that UD forbids may be slips.


class Lessons(NamedTuple):
    """Sentences as the corrector reads them."""

    offsets: Longs
    words: Bytes
    cells: Bytes
    keys: Longs  # [words, groups]

    @staticmethod
    def of(pieces: Iterable[Projection], corrector: Corrector) -> "Lessons":
        parts = []
        for projection in pieces:
            features = features_of(projection, corrector.statistics, glossed=corrector.network.reads_glosses)
            keys = Spelled.of(projection.sources[0].pairs, projection.marginals.words).keys.T
            parts.append((np.diff(features.offsets), as_bytes(features.of_words()), as_bytes(features.cells), keys))
        lengths, *others = map(np.concatenate, zip(*parts, strict=True))
        return Lessons(arrays.offsets_from(lengths), *others)

    def take(self, rows: Longs) -> "Lessons":
        words = arrays.items_of_rows(self.offsets, rows)
        cells = self.cells[arrays.items_of_rows(arc_offsets(self.offsets), rows)]
        return Lessons(arrays.offsets_from(np.diff(self.offsets)[rows]), self.words[words], cells, self.keys[words])


def tuned(corrector: Corrector, lessons: Lessons, trees: pa.Table, trial: Trial = _UNTRIED) -> Corrector:
    """Return the corrector after training on the `trees`, which are the sentences of the lessons."""
    relations = _own_relations(trees)
    keys = _own_keys(lessons, corrector)
    answers = Answers.of(trees, without_punctuation(trees["tokens"]), relations)
    general = corrector.network.weights
    own = own_shapes(general.shapes(), len(keys), len(relations) or 1)
    start = {**general.unpacked(), **{name: np.zeros(shape, np.float32) for name, shape in own.items()}}
    # The network was trained on centred features, and dropout works as it did then only if they are centred again.
    centre = lessons.words.mean(axis=0, dtype=np.float32) / BYTE
    start["input"][-1] += np.einsum("i,ij", centre, start["input"][:-1])
    random = np.random.default_rng(0)
    own_words = places_of_keys(keys, lessons.keys.T)

    def batches() -> Iterator[tuple[Features, Answers]]:
        for rows in shuffled_batches(np.diff(lessons.offsets), _BATCH_WORDS, random):
            words = arrays.items_of_rows(lessons.offsets, rows)
            offsets, of_words, of_cells, _ = lessons.take(rows)
            entries = np.where(random.random(own_words[words].shape) < _OWN_DROPOUT, -1, own_words[words])
            features = Features(offsets, of_words / BYTE - centre, of_cells.astype(np.float32) / BYTE, entries)
            yield features, arrays.rows_of_each(answers, words)

    steps = max(_STEPS * len(own_words) ** 0.5, _LEAST_EPOCHS * len(own_words) / _BATCH_WORDS)
    schedule = Schedule(round(steps), _RATE, decay=0.0)
    weights = trained(start, batches(), partial(add_loss, own_relations=relations), schedule, random)
    weights["input"][-1] -= np.einsum("i,ij", centre, weights["input"][:-1])
    of_general, of_own = (PackedWeights.of({name: weights[name] for name in names}) for names in (general.names, own))
    tuning = Tuning(of_own, keys, relations or None, _break_rules(trees), np.array(trial))
    network = corrector.network._replace(weights=of_general, temperature=_WARMING * corrector.network.temperature)
    return corrector._replace(network=network, tuning=tuning)


def _own_relations(trees: pa.Table) -> list[str]:
    return sorted(filter(is_universal_relation, pc.unique(arrays.items(trees["deprels"])).drop_null().to_pylist()))


def _own_keys(lessons: Lessons, corrector: Corrector) -> Longs:
    """Return the commonest keys of the lessons among those that the corpus has more than once."""
    keys, counts = np.unique(lessons.keys, return_counts=True)
    counts[positions_in(corrector.statistics.keys, keys) < 0] = 0
    return np.asarray(keys[np.argsort(-counts, kind="stable")[: np.clip(np.count_nonzero(counts), 1, _MOST_KEYS)]])


def _break_rules(trees: pa.Table) -> bool:
    labels = zip(*(arrays.items(trees[name]).to_pylist() for name in ("deprels", "tags")), strict=True)
    fits = [fits_tag(relation, tag) for relation, tag in labels if relation and tag]
    return fits.count(False) > _MISFITS * len(fits)
