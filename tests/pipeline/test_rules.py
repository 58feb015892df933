import json
import re
from collections import Counter

import pytest

from plain.fragments import read_tree, rule_table
from support.corpora import CHECKOUT, SAMPLE_FILES, random_lines, treebank, write_files
from treecast.pipeline import project
from treecast.pipeline.commands.rules import rules
from treecast.transforms.translation.rules import lexicon, scoring


def extract(folder, lines, name="out", **options):
    files = write_files(folder, **lines)
    options = {"link_order": "source-first", "link_base": 0, "workers": 1, **options}
    rules(files["source"], text=files["target"], links=files["links"], output=folder / name, **options)
    return by_rule(folder / name)


def by_rule(folder):
    rows = treebank(folder, "rules").to_pylist()
    found = {(row.pop("tree"), row.pop("string")): row for row in rows}
    assert len(found) == len(rows)
    return found


def table_lines(folder):
    return sorted((folder / "rule-table").read_text("utf-8").splitlines())


def load_as_moses(line):
    """What Moses' loader takes from a line, with its checks."""
    *sides, scores, alignment, counts = (re.findall(r"[^ \t]+", field) for field in line.split("|||"))
    variables = [{at for at, word in enumerate(side[:-1]) if word[0] + word[-1] == "[]"} for side in sides]
    assert len(sides) == 2
    assert all(re.fullmatch(r"\[[^][|]+\]", side[-1]) and len(side) > 1 and "|" not in "".join(side) for side in sides)
    links = [tuple(map(int, link.split("-"))) for link in alignment]
    assert [sorted(link[side] for link in links) for side in (0, 1)] == [*map(sorted, variables)]
    assert all(sides[0][i] == sides[1][j] and re.fullmatch(r"\[[^][]+\]\[X\]", sides[0][i]) for i, j in links)
    assert len(scores) == 4
    assert all(0 < float(score) <= 1 for score in scores)
    return *sides, [*map(float, scores)], links, [*map(int, counts)]


@pytest.mark.parametrize(("compose", "max_height", "max_leaves"), [(1, 99, 30), (3, 4, 10), (6, 3, 4)])
def test_rules_and_probabilities_agree_with_enumeration(tmp_path, compose, max_height, max_leaves):
    lines = random_lines(compose, 120, longest=6)
    lines["target"] = [re.sub(r"f\d?(\d)/.", r"f\1", line) for line in lines["target"]]
    lines["source"] = [re.sub(r" e(\d+)", lambda found: f" e{int(found[1]) % 2}", line) for line in lines["source"]]
    examples = [
        (*read_tree(tree), text.split(), [tuple(map(int, link.split("-"))) for link in links.split()])
        for tree, text, links in zip(*lines.values(), strict=True)
        if links
    ]
    limits = {"compose": compose, "max_height": max_height, "max_leaves": max_leaves}
    found, expected = extract(tmp_path, lines, shard_size=15, **limits), rule_table(examples, **limits)
    assert found.keys() == expected.keys()
    flat = Counter()
    for (tree, string), row in found.items():
        root = row.pop("root")
        assert row == pytest.approx(expected[tree, string], rel=1e-4)
        ends = [word or f"[{label}][X]" for label, word in re.findall(r"\((\w+) ?(\w*)\)", tree)]
        if len(ends) > 1 or ends[0][0] != "[":
            flat[" ".join([*ends, f"[{root}]"]), string] += row["count"]
    assert treebank(tmp_path / "out", "rejects")["reason"].to_pylist() == ["no_links"] * (120 - len(examples))

    written, mass = {}, Counter()
    for tree, string, scores, links, counts in map(load_as_moses, table_lines(tmp_path / "out")):
        for number, (_, at) in enumerate(sorted(links)):
            string[at] = f"[{number}]"
        written[" ".join(tree), " ".join(string[:-1])] = counts[2]
        mass[tuple(tree)] += scores[2]
        assert scores[::2] == pytest.approx([counts[2] / counts[0], counts[2] / counts[1]])
    assert written == flat
    assert list(mass.values()) == pytest.approx([1] * len(mass))


@pytest.mark.quick
def test_rules_are_written_as_the_stored_example(tmp_path):
    stored, written = CHECKOUT / "tests" / "stored" / "rules-1", tmp_path / "out"
    lines = {
        "source": ["(S (NP (N gato) (A negro)) (V duerme))", "(S (N perro) (V duerme))", "(S (N pez) (V nada))"],
        "target": ["black cat sleeps", "dog sleeps", "fish swims"],
        "links": ["0-1 1-0 2-2", "0-0 1-1", ""],
    }
    assert extract(tmp_path, lines) == by_rule(stored)
    assert table_lines(written) == table_lines(stored)
    for table in ("rules", "rejects"):
        assert treebank(written, table).schema == treebank(stored, table).schema
    then, now = (json.loads((folder / "rules.json").read_text()) for folder in (stored, written))
    assert then.keys() <= now.keys()
    assert (then["format_version"], then["counts"]) == (now["format_version"], now["counts"])


def test_text_stays_text(tmp_path):
    words = "||| [X] [NP][X] a|b <s> R&D l' [0]"
    tree = "(S " + " ".join(f"(T|{n} {word})" for n, word in enumerate(words.split())) + " (P -LRB-))"
    lines = {"source": [tree], "target": [words + " ("], "links": [" ".join(f"{n}-{n}" for n in range(9))]}
    found = extract(tmp_path, lines, target_format="text", escapes="none")
    assert {("(T|0 |||)", "|||"), ("(T|7 [0])", "&#91;0&#93;"), ("(P -LRB-)", "(")} <= found.keys()
    loaded = [load_as_moses(line) for line in table_lines(tmp_path / "out")]
    escaped = "&#124;&#124;&#124; &#91;X&#93; &#91;NP&#93;&#91;X&#93; a&#124;b &lt;s&gt; R&amp;D l&apos; &#91;0&#93; ("
    assert {(tree[0], string[0]) for tree, string, *_ in loaded if len(tree) == 2} == {(w, w) for w in escaped.split()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules") / "run"
    project(**SAMPLE_FILES, output=folder, method="direct", workers=1)
    return folder


def test_a_run_gives_the_same_rules_whatever_the_shards(run, tmp_path):
    rules(run, output=tmp_path / "one", workers=1)
    rules(run, output=tmp_path / "many", workers=2, shard_size=9)
    found = by_rule(tmp_path / "one")
    assert found["(NOUN agua)", "water"]["count"] > 1
    assert by_rule(tmp_path / "many") == found
    assert table_lines(tmp_path / "many") == table_lines(tmp_path / "one")
    rules(run, output=tmp_path / "one", workers=1, min_count=2, overwrite=True)
    assert by_rule(tmp_path / "one") == {rule: row for rule, row in found.items() if row["count"] > 1}
    assert rules(run, output=tmp_path / "best", workers=1, best=5)["counts"]["pairs"] == 5


def test_a_lexicon_that_overflows_is_still_the_same_whatever_the_shards(run, tmp_path, monkeypatch):
    monkeypatch.setattr(lexicon, "_CAPACITY", 300)
    for name, size in (("one", 500), ("many", 20)):
        rules(run, output=tmp_path / name, workers=1, shard_size=size)
    assert table_lines(tmp_path / "many") == table_lines(tmp_path / "one")
    assert all(map(load_as_moses, table_lines(tmp_path / "one")))


def test_a_failed_job_resumes(run, tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(scoring, "moses_text", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            rules(run, output=tmp_path / "out", workers=1, shard_size=50)
    counts = rules(run, output=tmp_path / "out", workers=1, shard_size=50)["counts"]
    assert 'Resuming after the stage "count each side of a rule"' in capsys.readouterr().err
    assert (len(by_rule(tmp_path / "out")), len(table_lines(tmp_path / "out"))) == (
        counts["rules"],
        counts["moses_rules"],
    )
    assert json.loads((tmp_path / "out" / "rules.json").read_text())["format_version"] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--compose", "0"], "--compose is 0, but must be from 1 to 6"),
        (["--max-leaves", "99"], "from 1 to 30"),
        (["--min-count", "9999"], "No rule is left"),
        (["--text", "x"], "--text is not an option of rules from a run"),
    ],
)
def test_a_wrong_call_leaves_nothing_behind(treecast, run, tmp_path, flags, message):
    status, _, err = treecast("rules", run, "-o", tmp_path / "out", *flags)
    assert (status, message in err, (tmp_path / "out").exists()) == (2, True, False)


def test_rules_never_overwrite_a_run(treecast, run):
    status, _, err = treecast("rules", run, "-o", run, "--overwrite")
    assert (status, "holds files that are not rules" in err, len(treebank(run))) == (2, True, 130)
