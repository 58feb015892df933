from collections import Counter

import numpy as np
import pytest

from plain import rca as plain
from support.corpora import pud_files, random_pairs, read, write_files
from treecast.kernels.base.spans import span_offsets, span_places
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.rca.counts import (
    UNIT,
    KeyedSpans,
    SpanSymbols,
    count_rules,
    recount_rules,
    rule_symbols,
    span_masses,
    tally_rules,
)
from treecast.transforms.batches import arrays
from treecast.transforms.projection.pcfg.treelets import Treelets

pytestmark = pytest.mark.quick


def treelet_names(pairs):
    """For each pair, the treelet of each span that has one. Keys and names must go together."""
    treelets = Treelets(pairs)
    spans = np.flatnonzero(treelets.keys)
    names, keys = treelets.name(spans)[0].to_pylist(), treelets.keys[spans].tolist()
    assert len(set(names)) == len(set(keys)) == len(set(zip(names, keys, strict=True)))
    found = [{} for _ in range(len(pairs))]
    for (pair, start, end), name in zip(span_places(treelets.batch.span_offsets, spans).T, names, strict=True):
        found[pair][start, end] = name
    return found


def plain_names(pairs):
    return [
        {(s, e): name for (s, e), name in plain.symbols(pair).items() if e - s > 1} for pair in plain.pairs_of(pairs)
    ]


def test_treelets_of_a_worked_example(tmp_path):
    source = "(S (NP (D the) (N cat)) (VP (V gave) (NP (N him)) (ADVP (R very) (R gladly)) (NP (N fish))))"
    files = write_files(
        tmp_path, source=[source], target=["a/A b/A c/A d/A e/A f/A g/A"], links=["1-0 2-1 6-2 3-5 5-6"]
    )
    [found] = treelet_names(read(**files, link_order="source-first").kept)
    assert found[0, 7] == "S"
    assert found[1, 3] == "(VP V * NP)"  # Two empty children merge.
    assert found[0, 2] == "(S NP (VP V *))"  # The unlinked article does not make its phrase partial.
    assert found[2, 5] == "NP"  # Pruning descends to the one child that is not empty.
    assert (3, 5) not in found


@pytest.mark.parametrize("seed", range(3))
def test_treelets_agree_with_algorithm_1(tmp_path, seed):
    pairs = random_pairs(tmp_path, seed, 150, longest=14)
    assert treelet_names(pairs) == plain_names(pairs)


def test_treelets_of_real_pairs_agree_with_algorithm_1(data):
    hansard = {"source": "test.etrees", "target": "test.f", "links": "test.align"}
    for files in (pud_files(data, "zh"), {role: data / "hansard" / name for role, name in hansard.items()}):
        pairs = read(**files).kept[:120]
        pairs = pairs.set_column(pairs.column_names.index("tags"), "tags", pairs["tokens"])
        assert treelet_names(pairs) == plain_names(pairs)


@pytest.mark.parametrize("length", range(2, 9))
def test_counts_agree_with_enumerating_all_trees(length):
    words = np.array([0, length])
    spans = span_offsets(words)
    _, starts, ends = span_places(spans, np.arange(spans[-1]))
    tally = count_rules(SpanSymbols(np.arange(spans[-1], dtype=np.int32), words, spans))
    parents, lefts, _ = rule_symbols(tally.keys)
    found = dict(zip(zip(starts[parents], ends[lefts], ends[parents], strict=True), tally.counts / UNIT, strict=True))

    trees = plain.binary_trees(0, length)
    splits = Counter(split for tree in trees for split in tree)
    assert found == pytest.approx({split: count / len(trees) for split, count in splits.items()}, abs=2 / UNIT)
    in_trees = Counter((start, end) for tree in trees for start, _, end in tree)
    expected = [in_trees[s, e] / len(trees) if e - s > 1 else 1 for s, e in zip(starts, ends, strict=True)]
    assert span_masses(words, spans) / UNIT == pytest.approx(expected, abs=2 / UNIT)


@pytest.mark.parametrize("seed", range(3))
def test_hashed_rules_agree_with_equation_6(seed):
    rng = np.random.default_rng(seed)
    words = arrays.offsets_from(rng.integers(1, 10, 40))
    offsets = span_offsets(words)
    places = span_places(offsets, np.arange(offsets[-1])).T.tolist()
    keys = np.array([rng.integers(end - start == 1, 5) for _, start, end in places])  # Tags share the treelets' keys.
    batch = KeyedSpans(keys, np.where(keys > 1, keys, ABSENT).astype(np.int32), words, offsets)

    expected = Counter()
    for sentence, length in enumerate(np.diff(words).tolist()):
        own = {(s, e): (key, e - s) for (n, s, e), key in zip(places, keys, strict=True) if n == sentence and key}
        for (start, split, end), rule in plain.candidates({span: (key, w == 1) for span, (key, w) in own.items()}):
            trees = plain.outside(start, end, length) * plain.inside(split - start) * plain.inside(end - split)
            expected[rule] += trees / plain.inside(length)
    tally = tally_rules(batch)
    counts, parents = recount_rules(batch, np.append(tally.keys, 77))
    assert (counts.tolist(), parents[-1]) == ([*tally.counts, 0], ABSENT)
    assert set(parents[:-1]) == {2, 3, 4}
    for parent in (2, 3, 4):
        own = sorted(count for rule, count in expected.items() if rule[0][0] == parent)
        assert np.sort(counts[parents == parent]) / UNIT == pytest.approx(own, abs=1e-6)


@pytest.mark.parametrize("length", [2, 25, 200, 500])
def test_masses_of_the_wide_spans_sum_to_one_less_than_the_length(length):
    words = arrays.offsets_from(np.array([length]))
    assert span_masses(words, span_offsets(words)).sum() / UNIT - length == pytest.approx(length - 1, rel=1e-5)
