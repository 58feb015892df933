import random
from collections import Counter
from functools import reduce

import numpy as np
import pyarrow as pa
import pytest

from treecast.kernels.base.tally import Tally, positions_in, sum_by_key
from treecast.transforms.batches import arrays
from treecast.transforms.batches.ranking import best_first, best_rows
from treecast.transforms.passes.checkpoints import load_result, save_result
from treecast.transforms.passes.summaries import Frequent, Sample, ascending, merged, sure_above


@pytest.mark.parametrize("seed", range(3))
def test_tallies_agree_with_a_counter(seed):
    rng = np.random.default_rng(seed)
    keys, counts, expected = rng.integers(0, 9000, 20_000) << 33, rng.integers(1, 9, 20_000), Counter()
    for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
        expected[key] += count
    del expected[0]
    tally = reduce(merged, (ascending(sum_by_key(keys[n::3].copy(), counts[n::3].copy())) for n in range(3)))
    assert list(zip(*tally, strict=True)) == sorted(expected.items())
    places = {key: place for place, key in enumerate(tally.keys[:500].tolist())}
    assert positions_in(tally.keys[:500], keys).tolist() == [places.get(key, -1) for key in keys.tolist()]


@pytest.mark.parametrize("shards", [1, 7, 60])
def test_the_commonest_keys_are_exact_however_the_corpus_is_cut(shards):
    keys = np.random.default_rng(0).zipf(1.3, 30_000)
    parts = np.array_split(np.sort(keys) if shards == 7 else keys, shards)
    random.Random(shards).shuffle(parts)
    frequent = reduce(merged, (Frequent.of(part, 200) for part in parts))
    assert len(frequent.tally.keys) <= 200
    exact = sum(frequent.recount(part) for part in parts)
    chosen = frequent.commonest(exact)
    ranked = sorted(Counter(keys.tolist()).items(), key=lambda item: (-item[1], item[0]))
    assert list(zip(frequent.tally.keys[chosen], exact[chosen], strict=True)) == [i for i in ranked if i[1] > 149]


@pytest.mark.parametrize("seed", range(20))
def test_the_tightest_bound_misses_no_key_and_does_not_depend_on_the_order(seed):
    rng = np.random.default_rng(seed)
    keys, capacity, above = rng.zipf(1.5, 3000), int(rng.integers(1, 400)), int(rng.integers(0, 6))
    counts, bounds = Counter(keys.tolist()), set()
    for order in (np.sort(keys), np.sort(keys)[::-1], keys, rng.permutation(keys)):
        frequent = reduce(merged, (Frequent.of(part, capacity) for part in np.array_split(order, rng.integers(1, 30))))
        nominees = frequent.perhaps_above(above).tolist()
        bound = sure_above(np.array([counts[key] for key in nominees], np.int64), len(keys), capacity, above)
        assert {key for key, count in counts.items() if count > bound} <= set(nominees)
        bounds.add(bound)
    assert len(bounds) == 1
    assert bound == above or sum(min(count / max(above, 1), 1) for count in counts.values()) > capacity


def test_a_sample_does_not_depend_on_the_shards_and_spreads_over_the_corpus():
    rows = pa.table({"id": np.arange(5000)})
    whole = Sample.of(rows, 100).table()
    assert reduce(merged, (Sample.of(rows[n : n + 70], 100) for n in range(4970, -1, -70))).table() == whole
    assert len(whole) == 100
    assert np.diff(arrays.numbers(whole["id"])).max() < 150


def test_a_stored_result_comes_back_whole(tmp_path):
    table = pa.table({"a": [["x"], None]})
    save_result(
        str(tmp_path / "r"), [Tally(np.arange(3), np.ones(3)), {1: "é"}, Counter(a=2), table, b"\0", (None, 0.5)]
    )
    tally, *rest = load_result(str(tmp_path / "r"))
    assert (type(tally), tally.keys.tolist()) == (Tally, [0, 1, 2])
    assert rest == [{1: "é"}, Counter(a=2), table, b"\0", (None, 0.5)]
    assert type(rest[1]) is Counter


@pytest.mark.parametrize("count", [1, 10, 64, 299, 300, 1000])
def test_the_best_rows_agree_with_sorting(count):
    rng = random.Random(count)
    qualities = [rng.choice([0.0, -0.0, 0.5, -2.0, rng.random(), -rng.random(), 1e-30]) for _ in range(300)]
    table = pa.table({"id": range(300), "quality": pa.array(qualities, pa.float32())})
    expected = sorted(range(300), key=lambda row: -qualities[row])[:count]

    def batches(columns):
        return (table[start : start + 37].select(columns or table.column_names) for start in range(0, 300, 37))

    assert pa.concat_tables(best_rows(batches, count))["id"].to_pylist() == sorted(expected)
    assert pa.concat_tables(best_first(batches, count, ["id"], at_once=50))["id"].to_pylist() == expected


def test_nulls_in_a_sliced_column_leave_its_other_strings_whole():
    column = pa.array(["a", "b", "c", "d"])[1:]
    assert arrays.null_where(np.array([False, True, False]), column).to_pylist() == ["b", None, "d"]
