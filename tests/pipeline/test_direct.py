import numpy as np
import pytest

from plain.direct import is_tree
from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, pud_files, random_lines, treebank, write_files
from treecast.pipeline import evaluate, export, project
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.evaluation.scored_files import load_sentences

STATED = {"link_order": "source-first", "link_base": 0}


def direct(files, run, **options):
    project(**files, output=run, method="direct", **{"workers": 1, **options})
    return treebank(run)


def test_the_default_gives_every_pair_a_labelled_tree_whatever_the_shards(tmp_path):
    lines = random_lines(0, 150)
    lines["links"][10:20] = [""] * 10
    files = write_files(tmp_path, **lines)
    rows = direct(files, tmp_path / "run", **STATED)
    assert len(rows) == 150
    assert {None, "no_links", "one_word"} == set(rows["fallback"].to_pylist())
    for row in rows.to_pylist():
        assert is_tree(row["heads"])
        assert [relation == "root" for relation in row["deprels"]] == [head == 0 for head in row["heads"]]
        assert all(0 <= value <= 1 for value in [row["quality"], *row["head_confidences"]])
    assert direct(files, tmp_path / "again", shard_size=7, workers=2, **STATED).equals(rows)


def conllu(heads, tag="NOUN"):
    return "".join(f"{n}\tw{n}\t_\t{tag}\t_\t_\t{head}\tr{n}:sub\t_\t_\n" for n, head in enumerate(heads, 1))


def test_a_word_for_word_translation_gets_the_source_tree_with_its_crossing_arcs(tmp_path):
    files = write_files(tmp_path, source=[conllu([3, 4, 0, 3])], target=["a b c d"], links=["0-0 1-1 2-2 3-3"])
    [row] = direct(files, tmp_path / "run", **STATED).to_pylist()
    assert (row["heads"], row["deprels"]) == ([3, 4, 0, 3], ["r1:sub", "r2:sub", "root", "r4:sub"])


def test_neither_side_needs_tags(tmp_path):
    files = write_files(tmp_path, source=[conllu([2, 0], "_")], target=["a b c"], links=["0-0 1-1"])
    assert is_tree(direct(files, tmp_path / "run", **STATED)["heads"][0].as_py())


def test_an_attachment_by_a_users_rule_is_final(tmp_path):
    (tmp_path / "my.rules").write_text("convention ud\nrule\nfind x DET\nfind y any left-of x\nattach x to y as odd")
    rows = direct(SAMPLE_FILES, tmp_path / "run", correction_rules=tmp_path / "my.rules").to_pylist()
    arcs = [(at, r["heads"][at], r["deprels"][at]) for r in rows for at, tag in enumerate(r["tags"]) if tag == "DET"]
    assert len(arcs) > 100
    assert all((head, relation) == (at, "odd") for at, head, relation in arcs if at)


FIVE, FLAT, STRAIGHT = "a/N b/N c/N d/N e/N", [0, 1, 1, 1, 1], "0-0 1-1 2-2 3-3 4-4"
FILTERED = {
    "kept": (FLAT, FIVE, "0-0 1-1 2-2 3-3"),
    "unlinked_source": (FLAT, "a/N b/N c/N", "0-0 1-1 2-2"),
    "unlinked_target": ([0, 1, 1], FIVE, "0-0 1-1 2-2"),
    "fan_out": ([0], FIVE, "0-0 0-1 0-2 0-3 0-4"),
    "crossing": ([3, 4, 5, 5, 0], "f/N b/N c/N d/N e/N", STRAIGHT),
    "unattached": ([0, 1, 1], "a/N b/N c/N d/N", "0-0 1-1 2-2"),
    "untagged": (FLAT, "g/X b/X c/N d/N e/N", STRAIGHT),
}


def test_each_filter_rejects_under_its_own_name(tmp_path):
    sources, targets, links = map(list, zip(*FILTERED.values(), strict=True))
    files = write_files(tmp_path, source=[*map(conllu, sources)], target=targets, links=links)
    [row] = direct(files, tmp_path / "paper", preset="paper", **STATED).to_pylist()
    assert (row["heads"], row["deprels"][3:]) == ([0, 1, 1, 1, None], ["r4:sub", None])
    rejects = treebank(tmp_path / "paper", "rejects").to_pydict()
    assert (rejects["reason"], rejects["line"]) == (list(FILTERED)[1:], [2, 3, 4, 5, 6, 7])
    assert rejects["message"][0] == "40% of the source words have no link, and --max-unlinked-source is 0.2"
    rows = direct(files, tmp_path / "one", max_fan_out=4, **STATED)
    assert rows["id"].to_pylist() == [0, 1, 2, 4, 5, 6]
    assert rows["quality"].to_pylist() == pytest.approx([0.8**3, 0.6, 0.36, 0.4, 0.75**2, 0.8])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--max-crossing", "20"], "must be from 0 to 1"),
        (["--max-untagged", "nan"], "must be from 0 to 1"),
        (["--max-fan-out", "0"], "at least 1"),
        (["--correction-rules", "klingon"], "chinese, none, spanish, ud"),
        (["--head-rules", SAMPLE / "es.txt"], "es.txt, line 1: begin with"),
    ],
)
def test_a_wrong_flag_gets_a_message(treecast, tmp_path, flags, message):
    status, _, err = treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path / "run", "--method=direct", *flags)
    assert (status, message in err, (tmp_path / "run").exists()) == (2, True, False)


def test_rules_of_another_convention_than_the_source_draw_a_warning(tmp_path, capsys):
    direct(SAMPLE_FILES, tmp_path / "fitting", correction_rules="chinese")
    assert "warning" not in capsys.readouterr().err
    direct(SAMPLE_FILES, tmp_path / "unfit", head_rules="penn-functional")
    assert "In the source, function words head their phrases, but" in capsys.readouterr().err


@pytest.mark.parametrize(("language", "floor"), [("zh", 63), ("fr", 84)])
def test_accuracy_on_real_pairs_does_not_depend_on_the_direction_of_writing(data, tmp_path, language, floor):
    files = pud_files(data, language)
    rows = direct(files, tmp_path / "run")
    assert evaluate(tmp_path / "run", gold=files["target"])["uas"] > floor

    export(tmp_path / "run", format="conllu", output=tmp_path / "out")
    targets, links = [], []
    for block, row in zip((tmp_path / "out").read_text("utf-8").split("\n\n"), rows.to_pylist(), strict=False):
        words = [line.split("\t")[1:6] for line in block.split("\n") if line.partition("\t")[0].isdecimal()]
        targets.append("".join("\t".join([str(n), *word, *"____"]) + "\n" for n, word in enumerate(words[::-1], 1)))
        links.append(" ".join(f"{link['source']}-{len(words) - 1 - link['target']}" for link in row["links"]))
    mirrored = direct(files | write_files(tmp_path, target=targets, links=links), tmp_path / "mirrored", **STATED)
    back = [head and len(heads) + 1 - head for heads in mirrored["heads"].to_pylist() for head in heads[::-1]]
    gold = load_sentences("gold", str(files["target"]), ReadOptions())
    forth, right = (table["heads"].combine_chunks().flatten() for table in (rows, gold))
    assert np.mean(np.equal(back, right)) == pytest.approx(np.mean(np.equal(forth, right)), abs=0.005)
