"""Choose the sentences whose correction would teach the corrector most for each word that the linguist has to read.

A sentence is worth the frequent, doubtful forms, endings and constructions that it shows. Each loses worth whenever a
chosen sentence shows it, which keeps the choice varied.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.words import by_word, is_punctuation, lower_words

_FREQUENCY_POWER = 1.0
_SENTENCE_COST = 2.0  # Turning to another sentence costs as much as so many words.
_DECAY = 0.3
_LEAST_DOUBT = 0.5  # A confident tree may still break a convention.
_OF_CONSTRUCTIONS = 0.5
_OF_ENDINGS = 0.3


def most_instructive(rows: pa.Table, is_done: Flags, count: int) -> Longs:
    """Return up to `count` of the treebank's rows, the best first. Those that are done count as chosen already."""
    bounds = arrays.offsets(rows["tokens"])
    words = np.flatnonzero(~is_punctuation(arrays.items(rows["tokens"])))
    kinds, worths = _kinds(rows, words)
    shown = np.unique(arrays.owners(bounds)[words] * len(worths) + kinds)
    sentences, kinds = np.divmod(shown, len(worths))
    starts = arrays.offsets_of_owners(sentences, len(rows))
    worths *= _DECAY ** np.bincount(kinds, is_done[sentences], len(worths))
    texts = arrays.keys_of(pc.binary_join(arrays.whole(rows["tokens"]), " "))
    is_open = ~np.isin(texts, texts[is_done]) & (np.diff(starts) > 0)
    costs = np.diff(bounds) + _SENTENCE_COST
    chosen: list[int] = []
    while len(chosen) < count and is_open.any():
        best = int(np.where(is_open, np.bincount(sentences, worths[kinds], len(rows)) / costs, -1).argmax())
        chosen.append(best)
        is_open &= texts != texts[best]
        worths[kinds[starts[best] : starts[best + 1]]] *= _DECAY
    return np.array(chosen, np.int64)


def _kinds(rows: pa.Table, words: Longs) -> tuple[Longs, Doubles]:
    """Return the number of each word's form, ending and construction [3, words], and what each number is worth."""
    forms = lower_words(rows["tokens"])
    heads = arrays.numbers(pc.fill_null(by_word(rows, "heads"), 0), np.int32)
    above = head_places(arrays.offsets(rows["tokens"]), heads)
    tags, relations = (arrays.keys_of(pc.fill_null(by_word(rows, name), "")) for name in ("tags", "deprels"))
    constructions = tags ^ relations >> 1 ^ np.append(tags, 0)[above] >> 2 ^ (above > np.arange(len(above)))
    confidences = arrays.numbers(pc.fill_null(by_word(rows, "head_confidences"), 0), np.float64)
    doubts = (1 + _LEAST_DOUBT - confidences)[words]
    endings = arrays.keys_of(pc.utf8_slice_codeunits(forms, -3))
    numbers = []
    worths: list[Doubles] = []
    for keys, weight in ((arrays.keys_of(forms), 1), (endings, _OF_ENDINGS), (constructions, _OF_CONSTRUCTIONS)):
        own = np.unique(keys[words], return_inverse=True)[1]
        numbers.append(own + sum(map(len, worths)))
        worths.append(weight * np.bincount(own, doubts) ** _FREQUENCY_POWER)
    return np.stack(numbers), np.concatenate([*worths, [0]])
