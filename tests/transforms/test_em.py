from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest

from plain import inside_outside as plain
from support.corpora import CHECKOUT, random_pairs
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.io import storage
from treecast.transforms.methods.blocks import phrase_names, xbar_grammar
from treecast.transforms.methods.stepwise.constituents import count_tree_rules, rules_of, treebank_grammar
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.projection.em import training
from treecast.transforms.projection.em.parsing import viterbi_trees
from treecast.transforms.projection.em.training import (
    MAX_TAGS,
    Training,
    examples_table,
    save_pcfg,
    target_statistics,
    train_by_em,
)


def random_examples(seed, count=60, longest=9):
    sentences = plain.random_sentences(np.random.default_rng(seed), count, 3, longest)
    return examples_table(plain.as_batch(sentences))


def trained(shards, iterations, pcfg=None):
    return train_by_em(PlainPasses(shards), Training(pcfg or xbar_grammar(3), []), iterations)


@pytest.mark.parametrize("seed", range(6))
def test_the_objective_never_falls(seed):
    pcfg = xbar_grammar(3) if seed % 2 else plain.random_pcfg(np.random.default_rng(seed), 5, 3, 30)
    found = trained([random_examples(seed)], 40, pcfg).log_likelihoods
    assert found[-1] > found[0] + 0.05
    assert all(later >= earlier - 1e-6 for earlier, later in pairwise(found))


def test_an_iteration_is_relative_frequency_of_the_enumerated_counts():
    sentences, pcfg = plain.random_sentences(np.random.default_rng(0), 12, 2, 4, (0.1, 1, 2)), xbar_grammar(2)
    logs, counts, _ = zip(*(plain.expectations(pcfg, *sentence) for sentence in sentences), strict=True)
    found, counts = trained([examples_table(plain.as_batch(sentences))], 1, pcfg), sum(counts)
    assert found.log_likelihoods == pytest.approx([sum(logs) / sum(len(tags) for tags, _ in sentences)], abs=1e-6)
    expected = [
        count / counts[pcfg.parents == parent].sum() for parent, count in zip(pcfg.parents, counts, strict=True)
    ]
    np.testing.assert_allclose(found.pcfg.probabilities, expected, atol=1e-5)


def test_the_grammar_does_not_depend_on_the_shards():
    examples = random_examples(0)
    whole, parts = trained([examples], 5), trained([examples[41:], examples[:0], examples[:7], examples[7:41]], 5)
    assert whole.log_likelihoods == parts.log_likelihoods
    assert np.array_equal(whole.pcfg.probabilities, parts.pcfg.probabilities)


def test_after_convergence_no_chart_is_filled(monkeypatch):
    calls, real = [], training.inside_outside
    monkeypatch.setattr(training, "inside_outside", lambda *arguments: calls.append(real(*arguments)))
    found = trained([random_examples(1, count=10, longest=4)], 200)
    assert found.has_converged()
    assert len(calls) == len(found.log_likelihoods) < 200


def test_the_xbar_grammar_has_the_five_schemata():
    pcfg = xbar_grammar(57)
    # The paper's count comes out with 57 tags, if XP -> XP XP is listed under both of the schemata b and c.
    assert len(pcfg.parents) == 13_110 - 57
    assert len(set(pcfg.probabilities[pcfg.parents != NO_SYMBOL])) == 1
    np.testing.assert_allclose(np.bincount(pcfg.parents + 1, pcfg.probabilities), 1)
    assert phrase_names(["NN", "TO", "$,"]) == ["NNP", "TOPH", "XP", "XP"]


def test_the_first_grammar_of_stepwise_counts_the_rules_of_the_trees():
    rng = np.random.default_rng(0)
    pcfg = plain.random_pcfg(rng, 3, 2, 60)
    kept = (pcfg.rights != NO_SYMBOL) | (pcfg.parents == NO_SYMBOL)
    pcfg = Pcfg(3, 2, *(part[kept] for part in pcfg[2:]))
    sentences = [one for one in plain.random_sentences(rng, 30, 2, 5, rng.random(99) + 0.01) if len(one[0]) > 1]
    batch = plain.as_batch(sentences)
    trees, expected = viterbi_trees(pcfg, batch)[0], Counter()
    for sentence, (first, last) in zip(sentences, pairwise(trees.spans.offsets), strict=True):
        phrases = tuple(zip(*(part[first:last] for part in (*trees.spans[1:], trees.symbols)), strict=True))
        [used] = [used for _, used, spans in plain.weighted_trees(pcfg, *sentence) if spans == phrases]
        expected.update((pcfg.parents[rule], pcfg.lefts[rule], pcfg.rights[rule]) for rule in used)
    counts = count_tree_rules(rules_of(trees, batch, 3))
    assert dict(zip(zip(*treebank_grammar(counts, 3, 2)[2:5], strict=True), counts.counts, strict=True)) == expected


def test_the_sample_is_bounded_and_goes_by_id(tmp_path):
    pairs = random_pairs(tmp_path, 0, 600)
    target = target_statistics(PlainPasses([pairs[:100], pairs[100:]]), 100)
    sample = target.sample(pairs)
    assert 85 <= len(sample) <= 115
    assert pa.concat_tables([target.sample(pairs[:33]), target.sample(pairs[33:])]) == sample
    assert len(target_statistics(PlainPasses([pairs]), 600).sample(pairs)) == np.sum(
        arrays.lengths(pairs["tokens"]) > 1
    )


def test_rare_tags_share_one_symbol(tmp_path):
    pairs = random_pairs(tmp_path, 0, 100)
    bounds = arrays.offsets(pairs["tokens"])
    pairs = with_column(pairs, "tags", arrays.lists(bounds, [f"T{word % 80}" for word in range(bounds[-1])]))
    assert set(target_statistics(PlainPasses([pairs]), 100).tag_numbers(pairs)) == set(range(MAX_TAGS + 1))


@pytest.mark.quick
def test_a_grammar_is_written_as_the_stored_example(tmp_path):
    save_pcfg(xbar_grammar(2), ["NP", "XP"], ["N"], str(tmp_path))
    for name in ("symbols.parquet", "rules.parquet"):
        stored = storage.read_parquet(str(CHECKOUT / "tests" / "stored" / "pcfg-1" / name))
        assert storage.read_parquet(str(tmp_path / name)).equals(stored, check_metadata=True)
    assert {"TOP -> NP", "NP -> N", "NP -> N XP", "XP -> NP <other>"} <= set(stored["rule"].to_pylist())
