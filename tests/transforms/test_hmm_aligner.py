import random

import numpy as np
import pyarrow as pa
import pytest

from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import PAIRS
from treecast.transforms.aligning.hmm import model, training
from treecast.transforms.aligning.hmm.model import load_aligners, save_aligners
from treecast.transforms.passes.moves import PlainPasses


def pairs_of(sentences):
    rows = [{"id": id, "source_tokens": source, "tokens": target} for id, (source, target) in enumerate(sentences)]
    return pa.Table.from_pylist(rows, PAIRS)


def reversed_cipher(count):
    """The target has the source's words backwards, in another script, each with a random ending."""
    rng = random.Random(0)
    stems = {"".join(rng.choices("abcdefgh", k=6)): "".join(rng.choices("ሀለመረሰበ", k=6)) for _ in range(60)}
    sources = [rng.sample(list(stems), rng.randint(2, 7)) for _ in range(count)]
    return [(words, [stems[w] + "".join(rng.choices("ተነከወ", k=3)) for w in reversed(words)]) for words in sources]


def aligned(pairs, shard_size, sample=1000):
    passes = PlainPasses(pairs[first : first + shard_size] for first in range(0, len(pairs), shard_size))
    passes.size = len(pairs)
    models = training.train_aligners(passes, sample)
    return training.align_with_hmm(passes, models).table()["links"].to_pylist(), models


def hard(links):
    return [(link["source"], link["target"]) for link in links if link["weight"] > 0.5]


def test_stems_are_linked_though_no_form_repeats_and_the_order_is_reversed():
    sentences = reversed_cipher(300)
    for (source, _), links in zip(sentences, aligned(pairs_of(sentences), 300)[0], strict=True):
        assert hard(links) == [(word, len(source) - 1 - word) for word in range(len(source))]


def test_names_and_numbers_that_occur_once_are_linked_across_scripts():
    once = (["Petrov", "Marina", "1984"], ["Марина", "१९८४", "Петров"])
    shuffled = [(source, sorted(target)) for source, target in reversed_cipher(100)]
    assert hard(aligned(pairs_of([*shuffled, once]), 200)[0][-1]) == [(0, 2), (1, 0), (2, 1)]


@pytest.mark.parametrize("sample", [120, 1000])
def test_the_global_rounds_do_not_depend_on_the_shards_and_keep_the_table_bounded(monkeypatch, sample):
    monkeypatch.setattr(training, "FIRST_SAMPLE", 40)
    monkeypatch.setattr(model, "MOST_ENTRIES", 2000)
    pairs = pairs_of(reversed_cipher(200))
    links, [trained] = aligned(pairs, 200, sample)
    assert aligned(pairs, 1, sample)[0] == links
    assert 1000 < len(trained.keys) <= 2000
    assert links != aligned(pairs, 200, 40)[0]


def test_a_stored_aligner_comes_back_whole_or_not_at_all(tmp_path):
    path = str(tmp_path / "aligner.npz")
    [trained] = aligned(pairs_of(reversed_cipher(20)), 20)[1]
    save_aligners([trained], path)
    [loaded] = load_aligners(path)
    assert all(map(np.array_equal, loaded, trained))
    for damage in ({"jumps": trained.jumps[1:]}, {"keys": trained.keys[1:]}, {"counts": -trained.counts}):
        save_aligners([trained._replace(**damage)], path)
        with pytest.raises(InputError, match="is damaged"):
            load_aligners(path)
