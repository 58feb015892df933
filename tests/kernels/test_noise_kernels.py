"""The kernels that mark noise, against plain twins."""

import random
from collections import Counter
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pytest

from treecast.kernels.noise import (
    Bags,
    Counted,
    are_shared,
    best_partners,
    count_together,
    letter_sequences,
    min_hash_bands,
)
from treecast.transforms.batches import arrays
from treecast.transforms.passes.repeats import Keyed, ids_in, parts_for_buckets, replies

pytestmark = [pytest.mark.quick, pytest.mark.parametrize("seed", range(5))]


def bags_of(sentences):
    return Bags(arrays.offsets_from(np.array(list(map(len, sentences)))), np.array(list(chain(*sentences)), np.int64))


def test_a_band_is_the_least_hashes_of_its_words(seed):
    rng = random.Random(seed)
    words = [rng.getrandbits(62) for _ in range(8)]
    sentences = [rng.sample(words, rng.randint(1, 8)) for _ in range(60)]
    keys = min_hash_bands(bags_of(sentences), 40, 1)
    alone = dict(zip(words, min_hash_bands(bags_of([[word] for word in words]), 40, 1), strict=True))
    for sentence, own in zip(sentences, keys, strict=True):
        assert all(key in [alone[word][band] for word in sentence] for band, key in enumerate(own))
    shared = [np.mean(one == other) for one, other in pairwise(keys)]
    overlaps = [len({*one} & {*other}) / len({*one, *other}) for one, other in pairwise(sentences)]
    assert np.mean(np.abs(np.subtract(shared, overlaps))) < 0.08


def test_equal_letter_sequences_and_no_others_share_a_slot(seed):
    rng = random.Random(seed)
    words = ["".join(rng.choices("aéжक𐌰", k=rng.randrange(5))) for _ in range(30)]
    sequences = [
        f"^^{word}^"[end - order : end] for word in words for end in range(3, len(word) + 4) for order in (1, 2, 3)
    ]
    offsets, slots = letter_sequences(arrays.to_strings(pa.array(words)), 40)
    assert np.diff(offsets).tolist() == [3 * len(word) + 3 for word in words]
    assert len(set(zip(sequences, slots, strict=True))) == len(set(sequences)) == len(set(slots))


def test_each_word_gets_its_best_partner_without_its_own_pair(seed):
    rng = random.Random(seed)
    words = [rng.getrandbits(62) for _ in range(12)]
    sides = [[rng.sample(own, rng.randrange(5)) for _ in range(25)] for own in (words[:6], words[6:])]
    counts = Counter(word for side in sides for sentence in side for word in sentence)
    both = Counter((one, other) for source, target in zip(*sides, strict=True) for one in source for other in target)

    def excess(one, other):
        theirs, ours = counts[one] - 1, counts[other] - 1
        return 2 * (both[one, other] - 1 - theirs * ours / 25) / (theirs + ours + 2)

    together = np.zeros(1 << 20, np.int32)
    count_together(*map(bags_of, sides), together)
    counted = [Counted(bags, np.float32([counts[word] - 1 for word in bags.items])) for bags in map(bags_of, sides)]
    found = best_partners(*counted, together, np.ones(25, np.float32), 25.0)
    pairs = list(zip(*sides, strict=True))
    of_sources = [max([0, *(excess(one, other) for other in target)]) for source, target in pairs for one in source]
    of_targets = [max([0, *(excess(one, other) for one in source)]) for source, target in pairs for other in target]
    assert np.concatenate(found) == pytest.approx(of_sources + of_targets, abs=1e-6)


def test_the_shuffle_finds_each_row_that_shares_a_key_with_an_earlier_one(seed):
    rng = random.Random(seed)
    keys = {id: rng.choices(range(1, 150), k=rng.randrange(3)) for id in rng.sample(range(1000), 80)}
    batches = [list(keys)[start : start + 16] for start in range(0, 80, 16)]
    buckets = rng.randint(1, 7)
    keyed = (np.array([(key, id) for id in batch for key in keys[id]]).T for batch in batches)
    sent = [parts_for_buckets(Keyed(*own), number, buckets) for number, own in enumerate(keyed)]
    replied = [reply for parts in zip(*sent, strict=True) for reply in replies(parts)]
    for number, batch in enumerate(batches):
        expected = [id for id in batch if any(other < id and {*keys[id]} & {*keys[other]} for other in keys)]
        assert ids_in(ids for sender, ids in replied if sender == number).tolist() == sorted(expected)


def test_an_item_is_shared_only_within_its_pair(seed):
    rng = random.Random(seed)
    ours, theirs = ([rng.choices(range(12), k=rng.randrange(9)) for _ in range(30)] for _ in range(2))
    expected = [item in other for own, other in zip(ours, theirs, strict=True) for item in own]
    assert are_shared(bags_of(ours), bags_of(theirs)).tolist() == expected
