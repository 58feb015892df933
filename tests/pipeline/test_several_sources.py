"""Several source languages vote, in the methods direct and stepwise."""

import random
import re

import pytest

from plain.direct import is_tree
from support.corpora import SAMPLE_FILES, as_flags, random_lines, random_tree, sample_lines, treebank, write_files
from treecast.pipeline import project

each_method = pytest.mark.parametrize("method", ["direct", "stepwise"])


def vote(folder, method, target, *sources, **options):
    """Each source is its lines and those of its links."""
    files = [write_files(folder / str(n), source=trees, links=links) for n, (trees, links) in enumerate(sources)]
    given = {role: [own[role] for own in files] for role in ("source", "links")} | write_files(folder, target=target)
    stated = {"link_order": "source-first", "link_base": 0, "workers": 1}
    project(**given, output=folder / "run", method=method, overwrite=True, **stated | options)
    return treebank(folder / "run")


def assert_alike(found, expected):
    exact = ["id", "tree", "heads", "deprels", "fallback"]
    assert found.select(exact).to_pylist() == expected.select(exact).to_pylist()
    assert found["quality"].to_pylist() == pytest.approx(expected["quality"].to_pylist())
    confidences = [rows["head_confidences"].combine_chunks().flatten().to_pylist() for rows in (found, expected)]
    assert confidences[0] == pytest.approx(confidences[1], abs=1e-4)


@each_method
def test_one_source_given_twice_says_what_it_says_once(method, tmp_path):
    lines = sample_lines()
    target, source = lines["target"], (lines["source"], lines["links"])
    assert_alike(vote(tmp_path, method, target, source, source), vote(tmp_path, method, target, source))


@each_method
def test_a_source_without_links_abstains_in_any_place(method, tmp_path):
    lines = sample_lines()
    target, source = lines["target"], (lines["source"], lines["links"])
    flat = ["(S " + " ".join(re.findall(r"\([^()]+\)", tree)) + ")" for tree in lines["source"]]
    silent = (flat, [""] * len(target))
    alone = vote(tmp_path, method, target, source)
    assert_alike(vote(tmp_path, method, target, source, silent), alone)
    assert_alike(vote(tmp_path, method, target, silent, source), alone)


def conllu(heads, relation):
    lines = (f"{n}\tw{n}\t_\tNOUN\t_\t_\t{head}\t{relation}\t_\t_\n" for n, head in enumerate(heads, 1))
    return ["".join(lines)]


FOUR, STRAIGHT = ["a/NOUN b/NOUN c/NOUN d/NOUN"], ["0-0 1-1 2-2 3-3"]


@each_method
@pytest.mark.parametrize(("most", "other"), [([2, 3, 4, 0], [0, 1, 2, 3]), ([0, 1, 2, 3], [2, 3, 4, 0])])
def test_two_sources_outvote_the_first_on_heads(method, most, other, tmp_path):
    sources = [(conllu(heads, "nmod"), STRAIGHT) for heads in (other, most, most)]
    assert vote(tmp_path, method, FOUR, *sources)["heads"].to_pylist() == [most]


@each_method
@pytest.mark.parametrize(("given", "winner"), [("xyy", "y"), ("yxx", "x"), ("yx", "y"), ("xy", "x")])
def test_relations_go_by_the_majority_and_then_by_the_order(method, given, winner, tmp_path):
    sources = [(conllu([0, 1, 2, 3], relation), STRAIGHT) for relation in given]
    assert vote(tmp_path, method, FOUR, *sources)["deprels"].to_pylist() == [["root", *[winner] * 3]]


def test_two_sources_outvote_the_first_on_phrases_and_their_labels(tmp_path):
    most = "(S (NP (DT a) (NN b)) (VP (VB c) (NN d)))"
    for other in ("(S (DT a) (NN b) (VB c) (NN d))", most.replace("NP", "QP")):
        rows = vote(tmp_path, "stepwise", ["a/D b/N c/V d/N"], *(([tree], STRAIGHT) for tree in (other, most, most)))
        assert rows["tree"].to_pylist() == ["(TOP (S (NP (D a) (N b)) (VP (V c) (N d))))"]


def test_crossing_arcs_are_final_if_most_sources_have_them(tmp_path):
    crossing, chain = [3, 4, 0, 3], [0, 1, 2, 3]
    for most, other in ((crossing, chain), (chain, crossing)):
        sources = [(conllu(heads, "nmod"), STRAIGHT) for heads in (other, most, most)]
        assert vote(tmp_path, "direct", FOUR, *sources)["heads"].to_pylist() == [most]


def test_a_majority_for_each_arc_of_a_cycle_still_gives_a_tree(tmp_path):
    sources = [(conllu(heads, "nmod"), ["0-0 1-1 2-2"]) for heads in ([2, 3, 0], [0, 3, 1], [2, 0, 1])]
    assert vote(tmp_path, "direct", ["a/N b/N c/N"], *sources)["heads"].to_pylist() == [[2, 3, 0]]


def test_a_filter_rejects_only_what_all_the_voters_fail(tmp_path):
    tree, few, none = conllu([0, 1, 1, 1], "nmod") * 3, "0-0", ""
    sources = (tree, [few, few, few]), (tree, [*STRAIGHT, few, none])
    assert vote(tmp_path, "direct", FOUR * 3, *sources, max_unlinked_target=0.5)["id"].to_pylist() == [0]
    # Without links the second source has no crossing arcs, which must not excuse those of the first.
    crossing = (conllu([3, 4, 0, 3], "nmod") + tree[:1], STRAIGHT * 2), (tree[:2], [none, none])
    assert vote(tmp_path, "direct", FOUR * 2, *crossing, max_crossing=0.1)["id"].to_pylist() == [1]


@each_method
def test_sources_that_disagree_give_every_pair_a_tree_whatever_the_shards(method, tmp_path):
    lines, rng = random_lines(0, 90), random.Random(0)
    sources = [(lines["source"], [""] * 20 + lines["links"][20:])]
    for silent in (range(10, 30), range(15, 25)):
        lengths = [len(line.split()) for line in lines["target"]]
        trees = [f"(S {random_tree(rng, ['e'] * length)})" for length in lengths]
        links = [" ".join(f"{n}-{n}" for n in range(length)) for length in lengths]
        sources.append((trees, ["" if n in silent else line for n, line in enumerate(links)]))
    rows = vote(tmp_path, method, lines["target"], *sources)
    assert len(rows) == 90
    for row in rows.to_pylist():
        assert is_tree(row["heads"])
        assert [relation == "root" for relation in row["deprels"]] == [head == 0 for head in row["heads"]]
        assert all(0 <= value <= 1 for value in [row["quality"], *row["head_confidences"]])
        assert len(row["heads"]) == 1 or (row["fallback"] == "no_links") == (15 <= row["id"] < 20)
    assert vote(tmp_path, method, lines["target"], *sources, shard_size=7).equals(rows)


@each_method
def test_the_command_takes_sources_of_different_formats_and_an_untagged_target(method, treecast, tmp_path):
    trees = write_files(tmp_path / "a", source=["(S (NN w) (NN x) (NN y) (NN z))"], links=["3-0"])
    heads = write_files(tmp_path / "b", source=conllu([2, 0, 2, 3], "nmod"), links=STRAIGHT)
    flags = as_flags(trees) + as_flags(heads) * 2 + as_flags(write_files(tmp_path, target=["a b c d"]))
    flags += ["--link-order", "source-first", "--link-base", 0, "--workers", 1]
    assert treecast("project", "--method", method, *flags, "-o", tmp_path / "run")[0] == 0
    status, out, _ = treecast("export", tmp_path / "run", "--format", "conllu")
    arcs = [line.split("\t")[6:8] for line in out.splitlines() if "\t" in line]
    assert (status, arcs) == (0, [["2", "nmod"], ["0", "root"], ["2", "nmod"], ["3", "nmod"]])


@each_method
def test_the_paper_preset_takes_one_source(method, treecast, tmp_path):
    flags = [*as_flags(SAMPLE_FILES), "--source", SAMPLE_FILES["source"], "--links", SAMPLE_FILES["links"]]
    status, _, err = treecast("project", "--method", method, "--preset", "paper", *flags, "-o", tmp_path / "run")
    assert (status, (tmp_path / "run").exists()) == (2, False)
    assert f"As published, {method} takes one --source. Leave out --preset" in err
