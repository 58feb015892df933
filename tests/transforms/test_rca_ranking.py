"""The paper preset chooses the symbols that counting every rule would choose."""

from collections import Counter
from dataclasses import replace

import pytest

from plain import rca as plain
from support.corpora import random_pairs, read, write_files
from treecast.schemas.settings.rca import PAPER
from treecast.transforms.methods import rca_paper
from treecast.transforms.methods.rca_paper import learn_published_grammar
from treecast.transforms.passes.moves import PlainPasses


def learn(pairs, settings, batch=70, step=1):
    batches = [pairs[start : start + batch] for start in range(0, len(pairs), batch)]
    return learn_published_grammar(PlainPasses(batches[::step]), settings)


def masses_of(grammar):
    return {symbol["name"]: symbol["mass"] for symbol in grammar.nonterminals().to_pylist()}


def plain_masses(pairs, settings):
    masses = Counter()
    for rule, count in plain.rule_counts(plain.pairs_of(pairs)).items():
        masses[rule[0]] += count * (count > settings.threshold + 1e-9)
    return dict(masses.most_common(settings.symbols))


def word_for_word(folder, sentences):
    """Each sentence is a source tree and the target's tags."""
    files = write_files(
        folder,
        source=[tree for tree, _ in sentences],
        target=[" ".join(f"w/{tag}" for tag in tags) for _, tags in sentences],
        links=[" ".join(f"{n}-{n}" for n in range(len(tags))) for _, tags in sentences],
    )
    return read(**files, link_order="source-first", link_base=0, target_format="tagged").kept


def test_rules_with_rare_children_count_towards_their_parent(tmp_path):
    """Each of 1,200 rare treelets is in a rule of S that just survives. Only with all of them is S the heaviest."""
    varied = [(f"(S (P{n} (A a) (A a)) (B b))", "AAB") for n in range(1200)] * 3
    pairs = word_for_word(tmp_path, varied + [("(T (A a) (B b))", "AB")] * 3300)
    grammar = learn(pairs, replace(PAPER, symbols=1), batch=1000)
    assert masses_of(grammar) == pytest.approx(plain_masses(pairs, replace(PAPER, symbols=1)))
    assert list(masses_of(grammar)) == ["S"]
    assert rca_paper.ranking_is_exact(grammar)


def test_a_rare_tag_keeps_its_rules(tmp_path):
    pairs = word_for_word(tmp_path, [("(S (A a) (B b))", "AB")] * 2000 + [("(S (A a) (B b))", "AZ")] * 2)
    assert learn(pairs, PAPER, batch=1000).rules["rule"].to_pylist() == ["S -> <A> <B>", "S -> <A> <Z>"]


@pytest.mark.parametrize("seed", range(3))
def test_a_short_shortlist_gives_the_full_ranking(tmp_path, monkeypatch, seed):
    pairs, settings = random_pairs(tmp_path, seed, 600), replace(PAPER, symbols=4, threshold=0.3)
    monkeypatch.setattr(rca_paper, "SHORTLIST", 16)
    grammar = learn(pairs, settings)
    assert masses_of(grammar) == pytest.approx(plain_masses(pairs, settings), rel=1e-4)
    assert rca_paper.ranking_is_exact(grammar)


def test_a_ranking_that_the_shortlist_may_have_changed_is_not_called_exact(tmp_path):
    """The heavy treelets spread their mass over rules that all fail, and hide a light one whose rule survives."""
    spread = [(f"(P{n} (A a) (B b))", tags) for n in range(600) for tags in ("AA", "AB", "BA", "BB")]
    pairs = word_for_word(tmp_path, spread + [("(T (A a) (B b))", "AB")] * 2)
    assert not rca_paper.ranking_is_exact(learn(pairs, PAPER, batch=1000))
    assert list(masses_of(learn(pairs, replace(PAPER, symbols=200), batch=1000))) == ["T"]


def test_with_too_many_rules_the_ranking_still_does_not_depend_on_the_shards(tmp_path, monkeypatch):
    pairs, settings = random_pairs(tmp_path, 0, 600), replace(PAPER, symbols=4, threshold=0.3)
    monkeypatch.setattr(rca_paper, "NOMINEES", 500)
    grammar = learn(pairs, settings, batch=600)
    assert not rca_paper.ranking_is_exact(grammar)
    assert sum(masses_of(grammar).values()) < 0.99 * sum(plain_masses(pairs, settings).values())
    assert min(grammar.rules["count"].to_pylist()) < 0.4  # The grammar itself keeps the threshold.
    assert learn(pairs, settings, batch=7) == learn(pairs, settings, batch=50, step=-1) == grammar
