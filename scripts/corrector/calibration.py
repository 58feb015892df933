"""Find how far a network's confidences can be believed, from languages that it has not seen."""

from typing import NamedTuple

import numpy as np

from corrector.corpora import SETTINGS, Corpus
from treecast.kernels.base.jit import Doubles
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.correcting.corrector import Corrector
from treecast.transforms.correcting.network import CorrectorNetwork
from treecast.transforms.evaluation.scores import gold_punctuation
from treecast.transforms.methods.rca.attaching import attach_words
from treecast.transforms.network.stored import PackedWeights

_TEMPERATURES = (1.0, 1.3, 1.7, 2.2)
_COVERED = 0.95  # Four in five should lie in their range, and other corpora vary more than those that were fitted.
_WIDEST_MARGIN = 10


class Trial(NamedTuple):
    """How a network did on one language, in percent."""

    uas: float
    confidences: Doubles  # The mean at each of _TEMPERATURES.


def try_on(corpus: Corpus, weights: PackedWeights) -> Trial:
    words = without_punctuation(corpus.pairs["tokens"])
    confidences = []
    for temperature in _TEMPERATURES:
        corrector = Corrector(CorrectorNetwork(weights, temperature), corpus.statistics)
        attached = attach_words(corpus.pairs, corpus.model, [], SETTINGS, corrector)
        confidences.append(arrays.numbers(arrays.items(attached["head_confidences"]), float)[words.places].mean())
    found, right = (arrays.numbers(arrays.items(heads)) for heads in (attached["new_heads"], corpus.gold["heads"]))
    return Trial(100 * (found == right)[~gold_punctuation(corpus.gold)].mean(), 100 * np.array(confidences))


def calibrated(weights: PackedWeights, trials: list[Trial]) -> CorrectorNetwork:
    """Return the network with the temperature at which half of the trials were overconfident, and with its margin."""
    gaps = np.array([trial.uas - trial.confidences for trial in trials])
    temperature = float(np.interp(0, np.median(gaps, axis=0), _TEMPERATURES))
    errors = [abs(np.interp(temperature, _TEMPERATURES, own)) for own in gaps]
    margin = min(np.ceil(np.quantile(errors, _COVERED)), _WIDEST_MARGIN)
    return CorrectorNetwork(weights, round(temperature, 2), float(margin))
