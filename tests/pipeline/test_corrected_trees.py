"""The loop of `pick`, correcting and `--treebank`: the corrector is tuned, and the corrections are kept."""

import random

import pyarrow.compute as pc
import pytest

from support.corpora import RAW_FILES, as_flags, treebank, write_files
from support.official import validator_errors
from support.toy_language import agreement, conllu, toy_bitext
from treecast import pipeline
from treecast.transforms.projection.common.kept_trees import completed_heads
from treecast.transforms.projection.common.treebank import read_treebank, trees_in

CONTENTS, PROJECTED = toy_bitext(0, 150)
COLUMNS = ("tags", "heads", "deprels")


def in_own_convention(row):
    """Adjectives are verbs in a relative clause, and postpositions are particles."""
    tags = [{"ADJ": "VERB", "ADP": "PART"}.get(tag, tag) for tag in row["tags"]]
    return row | {"tags": tags, "deprels": [{"amod": "acl:relcl"}.get(name, name) for name in row["deprels"]]}


GOLD = list(map(in_own_convention, PROJECTED))


def projected(folder, trees, **settings):
    text = [" ".join(row["tokens"]) for row in GOLD]
    files = write_files(folder, **CONTENTS | {"target": text, "treebank": trees})
    return pipeline.project(**files, **settings, output=folder / "run"), treebank(folder / "run")


def sentences_of(path):
    return path.read_text(encoding="utf-8").strip().split("\n\n")


@pytest.mark.parametrize("in_bitext", [24, 0])
def test_a_convention_spreads_and_is_measured_on_held_out_trees(tmp_path, in_bitext):
    few = GOLD[:24] if in_bitext else list(map(in_own_convention, toy_bitext(1, 24)[1]))
    manifest, trees = projected(tmp_path, conllu(few))
    assert [agreement(trees[name][24:], GOLD[24:], name) > 0.9 for name in COLUMNS] == [True] * 3
    assert trees["from_treebank"].to_pylist() == [row < in_bitext for row in range(len(GOLD))]
    tuning = manifest["tuning"]
    assert (tuning["trees"], tuning["in_bitext"], tuning["held_out"]["trees"]) == (24, in_bitext, 24)
    assert tuning["held_out"]["las"] > 75


def test_the_measure_does_not_see_the_trees_that_it_scores(tmp_path):
    rng = random.Random(0)
    labels = ["nmod", "obl", "advcl", "vocative"]
    noise = [row | {"deprels": [rng.choice(labels) if head else "root" for head in row["heads"]]} for row in GOLD[:20]]
    assert projected(tmp_path, conllu(noise))[0]["tuning"]["held_out"]["las"] < 50


def star_with_a_crossing(row):
    """No method would find this tree: the full stop is its root, and two of its arcs cross."""
    count = len(row["tokens"])
    return row | {
        "heads": [3, 4, *[count] * (count - 3), 0],
        "deprels": ["dep:odd"] * (count - 1) + ["root"],
        "tags": ["SYM"] * count,
    }


@pytest.mark.parametrize("settings", [{}, {"corrector": "none"}, {"method": "soft"}, {"shard_size": 7}], ids=str)
def test_one_odd_tree_comes_out_as_it_was_given(tmp_path, settings):
    number = next(number for number, row in enumerate(GOLD) if len(row["tokens"]) > 6)
    odd = star_with_a_crossing(GOLD[number])
    manifest, trees = projected(
        tmp_path, "# note = mine\n" + conllu([odd]).replace("\t_\tSYM", "\tlemma\tSYM"), **settings
    )
    [row] = trees.filter(trees["from_treebank"]).to_pylist()
    assert {name: row[name] for name in odd} == odd and set(row["head_confidences"]) == {1}
    assert "method" in settings or row["tree"].count("(SYM ") == len(odd["tokens"])
    assert "held_out" not in manifest.get("tuning", {})
    pipeline.export(tmp_path / "run", format="conllu", output=tmp_path / "out")
    written = sentences_of(tmp_path / "out")[number]
    assert all(text in written for text in ("# note = mine", "# from_treebank = yes", "\tlemma\tSYM", "dep:odd"))


def test_the_tuned_treebank_is_the_same_in_any_shards_and_from_its_grammar(tmp_path):
    _, whole = projected(tmp_path / "whole", conllu(GOLD[:5]))
    assert projected(tmp_path / "shards", conllu(GOLD[:5]), shard_size=11)[1].equals(whole)
    files = {role: tmp_path / "whole" / role for role in CONTENTS}
    pipeline.project(**files, grammar=tmp_path / "whole" / "run", output=tmp_path / "again")
    assert treebank(tmp_path / "again").select(COLUMNS)[5:] == whole.select(COLUMNS)[5:]


@pytest.mark.parametrize("kept", [("heads",), ("heads", "deprels"), COLUMNS], ids=str)
def test_what_the_linguist_left_open_is_filled_in(tmp_path, kept):
    rng = random.Random(0)
    partial = [
        row | {name: [own if name in kept and rng.random() < 0.6 else "_" for own in row[name]] for name in COLUMNS}
        for row in GOLD[:12]
    ]
    _, trees = projected(tmp_path, conllu(partial))
    for ours, theirs in zip(trees[:12].to_pylist(), partial, strict=True):
        pairs = [pair for name in COLUMNS for pair in zip(ours[name], theirs[name], strict=True)]
        assert all(found == given if given != "_" else found not in (None, "_") for found, given in pairs)
    assert agreement(trees["heads"], GOLD, "heads") > 0.9


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(20))
def test_known_heads_are_completed_to_a_tree(seed):
    rng = random.Random(seed)

    def random_tree():
        order = rng.sample(range(1, 9), 8)
        heads = {word: rng.choice(order[:place]) if place else 0 for place, word in enumerate(order)}
        return [heads[word] for word in range(1, 9)]

    known = [head if rng.random() < 0.5 else -1 for head in random_tree()]
    guessed = random_tree()
    heads = completed_heads(known, guessed)
    tops = list(range(1, 9))
    for _ in heads:
        tops = [word and heads[word - 1] for word in tops]
    assert heads.count(0) == 1 and not any(tops)
    assert all(given in (-1, found) for given, found in zip(known, heads, strict=True))
    assert completed_heads([-1] * 8, guessed) == guessed


def test_files_are_read_as_the_editors_save_them(tmp_path):
    """Arborator-Grew has a tree for each user, and ConlluEditor leaves further roots in a cut sentence."""

    def saved(user, stamp, *arcs):
        words = (f"{n}\t{'abc'[n - 1]}\t_\tX\t_\t_\t{arc}\t_\thighlight=red\r\n" for n, arc in enumerate(arcs, 1))
        return f"\ufeff# user_id = {user}\r\n# timestamp = {stamp}\r\n# sent_id = 1\r\n{''.join(words)}\r\n"

    write_files(
        tmp_path,
        ann=saved("ann", "1700000000999.5", "0\t_", "0\troot", "0\troot"),
        bo=saved("bo", 17, "0\troot", "1\tobj", "1\tobj"),
    )
    [tree] = read_treebank(str(tmp_path)).given.to_pylist()
    assert (tree["heads"], tree["deprels"]) == ([None, 0, 2], [None, "root", "parataxis"])


def test_the_loop_from_raw_text_to_a_valid_file(treecast, tmp_path):
    first, second, picked = (tmp_path / name for name in ("first", "second", "picked.conllu"))
    pipeline.project(**RAW_FILES, output=first)
    assert treecast("pick", first, "--sentences", 20, "-o", picked)[0] == 0
    assert validator_errors(picked) == ""
    sentences = sentences_of(picked)
    assert len(set(sentences)) == 20 and all("# text_en = " in text and "Gloss=" in text for text in sentences)
    lengths = (pc.list_value_length(trees["tokens"]) for trees in (trees_in(sentences), treebank(first)))
    assert pc.mean(next(lengths)).as_py() < pc.mean(next(lengths)).as_py()

    status, _, messages = treecast("pick", first, "-o", picked)
    assert (status, "may hold corrections" in messages, sentences_of(picked)) == (2, True, sentences)

    messages = treecast("project", *as_flags(RAW_FILES), "--treebank", picked, "-o", second)[2]
    for text in (messages, (second / "report.html").read_text("utf-8")):
        assert "20 trees, of which 20 are in the bitext" in text and "held out of the tuning" in text
    assert pipeline.pick(second, sentences=500, output=tmp_path / "more") == 110
    assert "from_treebank = yes" not in (tmp_path / "more").read_text("utf-8")


@pytest.mark.parametrize("format", ["conllu", "jsonl"])
def test_an_export_can_leave_out_the_subtypes(treecast, tmp_path, format):
    projected(tmp_path, conllu(GOLD[:3]))
    plain, bare = (
        treecast("export", tmp_path / "run", "--format", format, *more)[1] for more in ([], ["--no-subtypes"])
    )
    assert "\tacl:relcl" in plain.replace('"', "\t") and '"acl:relcl"' not in bare
    assert format == "jsonl" or bare == plain.replace(":relcl", "")
