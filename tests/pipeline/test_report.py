import json
import pickle
import random
import re
import shutil
from itertools import pairwise
from xml.etree import ElementTree

import pyarrow as pa
import pytest

from support.browser import ask
from support.corpora import CHECKOUT, SAMPLE, SAMPLE_FILES, as_flags, sample_lines, treebank, write_files
from treecast import pipeline
from treecast.pipeline.reporting import statistics
from treecast.pipeline.reporting.cards import rule_mass
from treecast.pipeline.reporting.report import DRAWING_BYTES, DRAWN_PAIRS, write_report
from treecast.pipeline.runtime import publish
from treecast.schemas.tables.treebank import TREEBANK
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage

GOLD = SAMPLE / "es.trees"
SOURCE = "(S (NP (DT The) (NN child)) (VP (VBZ reads) (NP (NNS <b>books</b>))) (. .))"
CHINESE = ["孩子们", "正在", "阅读", "中华人民共和国", "。"]
ARABIC = ["يقرأ", "الطفل", "3", "كتب!", "HTML"]
MARKUP = ["</script><script>document.title='run'</script>", '"><img>', "&amp;", "<!--", "]]></svg>", "a\u202eb"]


@pytest.fixture(scope="module")
def sample_run(tmp_path_factory):
    run = tmp_path_factory.mktemp("report") / "run"
    pipeline.project(**SAMPLE_FILES, output=run, workers=1)
    return run


@pytest.fixture
def run(sample_run, tmp_path):
    return shutil.copytree(sample_run, tmp_path / "run")


def text_of(run):
    return (run / "report.html").read_text(encoding="utf-8")


def report_on(folder, rows, parts=1, **counts):
    """The report of a run that holds these rows."""
    table, size = pa.Table.from_pylist([row | {"id": n} for n, row in enumerate(rows)], TREEBANK), len(rows) // parts
    for part in range(parts):
        storage.write_parquet(str(folder / "treebank" / f"part-{part}.parquet"), table.slice(part * size, size))
    usual = {"pairs": len(rows), "trees": len(rows), "rejects": 0, "rejects_by_reason": {}, "fallbacks": {}}
    write_report(RunFolder(folder), {"counts": usual | counts})
    return text_of(folder)


def warnings_in(page):
    return re.findall(r'<p class="warning">(.*?)</p>', page)


def test_a_job_writes_a_report_that_needs_nothing_else(run):
    page = text_of(run)
    for heading in ("Quality", "Link coverage", "Rule mass against symbols", "Commonest rules", "Commonest treelets"):
        assert f"<h3>{heading}</h3>" in page
    assert not re.search(r'src=|href="[^#]|url\(|@import|https?:', page)
    assert warnings_in(page) == []
    qualities = [float(q) for q in re.findall(r"· quality ([-\d.e]+)", page.partition('id="pairs"')[2])]
    stored = treebank(run)["quality"].to_pylist()
    assert len(qualities) == DRAWN_PAIRS
    assert qualities == sorted(qualities, reverse=True)
    assert (qualities[0], qualities[-1]) == pytest.approx((max(stored), min(stored)), rel=0.01)


def test_the_command_writes_the_same_report_as_the_job(treecast, run):
    page = text_of(run)
    (run / "report.html").unlink()
    assert treecast("report", run)[:2] == (0, f"{run / 'report.html'}\n")
    assert text_of(run) == page


def test_a_job_that_dies_in_its_report_resumes(treecast, tmp_path, monkeypatch):
    def die(run, manifest, **_):
        (tmp_path / "run" / f"{storage.TEMPORARY_PREFIX}{'0' * 32}").write_text("<!DOCTYPE")
        raise KeyboardInterrupt

    words = ("project", *as_flags(SAMPLE_FILES), "-o", tmp_path / "run")
    with monkeypatch.context() as patch:
        patch.setattr(publish, "write_report", die)
        assert treecast(*words)[0] == 130
    status, _, messages = treecast(*words)
    assert (status, 'Resuming after the stage "verify' in messages) == (0, True)
    names = {path.name for path in (tmp_path / "run").iterdir()}
    assert names == {"README.md", "grammar", "manifest.json", "rejects", "report.html", "splits", "treebank"}


def test_scores_are_those_of_evaluate_and_rejects_are_explained(treecast, tmp_path):
    lines = sample_lines()
    lines["source"][3], lines["target"][50] = "(())", ""
    pipeline.project(**write_files(tmp_path, **lines), output=(run := tmp_path / "run"), shard_size=20)
    assert treecast("report", run, "--gold", GOLD)[0] == 0
    page = text_of(run)
    assert f"<b>{pipeline.evaluate(run, gold=GOLD)['f1']:.1f}</b>F1" in page
    assert "<h3>F1 by length</h3>" in page
    assert "<h3>F1 by quality</h3>" in page
    assert re.search(r"no_parse.{0,40}pair 3 \(<bdi>source\D+4<", page)


def test_gold_may_cover_the_first_pairs_but_must_fit(treecast, run, tmp_path):
    trees = GOLD.read_text(encoding="utf-8").splitlines()
    files = write_files(tmp_path, first=trees[:40], shifted=trees[1:], longer=trees * 2)
    assert treecast("report", run, "--gold", files["first"])[0] == 0
    assert "in 40 sentences" in (page := text_of(run))
    for name, message in (("shifted", "words, but its tree in"), ("longer", "there are only 130 pairs")):
        status, _, messages = treecast("report", run, "--gold", files[name])
        assert (status, message in messages, text_of(run) == page) == (2, True, True)


@pytest.mark.parametrize(
    "absent", [("heads",), ("tree", "spans"), ("source_tree",), ("source_tree", "links", "tags", "deprels")]
)
def test_any_column_may_be_absent(sample_run, tmp_path, absent):
    rows = treebank(sample_run).to_pylist()[:5]
    for row in rows:
        row |= {"heads": [0, None, *[1] * (len(row["tokens"]) - 2)], "deprels": ["dep"] * len(row["tokens"])}
    page = report_on(tmp_path, [row | dict.fromkeys(absent) for row in rows])
    assert page.partition('id="pairs"')[2].count("<svg") == 5
    assert ("Link coverage" in page, 'class="links"' in page) == ("links" not in absent,) * 2
    assert "Grammar" not in page


def test_stored_runs_and_other_grammars_are_reported(treecast, tmp_path):
    run = shutil.copytree(CHECKOUT / "tests" / "stored" / "run-1", tmp_path / "run")
    assert (treecast("report", run)[0], "Commonest rules" in text_of(run)) == (0, True)
    shutil.copytree(CHECKOUT / "tests" / "stored" / "pcfg-1", run / "grammar", dirs_exist_ok=True)
    assert (treecast("report", run)[0], "Likeliest rules" in text_of(run)) == (0, True)


def test_a_large_run_is_read_in_part_and_from_end_to_end(sample_run, tmp_path, monkeypatch):
    monkeypatch.setattr(statistics, "MOST_TREES", 100)
    page = report_on(tmp_path, treebank(sample_run).to_pylist() * 10, parts=65)
    ids = sorted({int(found) for found in re.findall(r"<b>pair (\d+)", page)})
    assert "rest on 100 of the 1,300 trees" in page
    assert (len(ids), ids[0], ids[-1] >= 1280) == (100, 0, True)


def test_giant_pairs_leave_the_report_small(tmp_path):
    giant = {"tokens": ["<" * 3000] * 400, "heads": list(range(400)), "quality": 0.5, "sent_id": "&" * 100_000}
    page = report_on(tmp_path, [giant] * 3)
    assert "Too large to draw" in page
    assert len(page.encode()) < DRAWING_BYTES


def test_rule_mass_counts_a_rule_once_all_its_nonterminals_are_kept():
    rules = pa.table({"parent": [0, 0, 1, 0], "left": [3, 1, 4, 0], "right": [0, 3, 4, 2], "count": [4.0, 3, 2, 1]})
    assert rule_mass(rules, 3) == [40, 90, 100]


def _relinked(row, rng):
    return {"links": [link | {"target": rng.randrange(len(row["tokens"]))} for link in row["links"] * 2]}


@pytest.mark.parametrize(
    ("damage", "warning"),
    [
        (lambda row, _: {"links": row["links"][::4]}, "of the target&#39;s words have a link. Check"),
        (lambda row, _: {"links": []} if row["id"] >= 117 else {}, "From pair 351 to 389"),
        (_relinked, "links of punctuation lead to a word"),
        (lambda row, _: {"tokens": [t.encode().decode("latin-1") for t in row["tokens"]]}, "wrongly decoded"),
        (lambda row, _: {"tokens": [f"{t}," for t in row["tokens"]]}, "punctuation stuck"),
        (lambda row, _: {"tokens": row["tokens"] * (1 if row["id"] % 4 else 6)}, "far too long"),
        (
            lambda row, _: {"source_tree": f"(TOP (S {' '.join(f'(X {t})' for t in row['tokens'])}))", "links": []},
            "copy",
        ),
        (lambda row, _: {"tags": [f"{row['id']}{t}" for t in row["tokens"]]}, "as many tags as words"),
    ],
)
def test_damaged_input_is_warned_of(sample_run, tmp_path, damage, warning):
    rows = [row for row in treebank(sample_run).to_pylist() if "(" not in row["tokens"]]
    rows, rng = [row for row in rows + rows[: 130 - len(rows)] for _ in range(3)], random.Random(0)
    rows = [row | {"id": n // 3} for n, row in enumerate(rows)]
    assert not any(warning in sign for sign in warnings_in(report_on(tmp_path / "sound", rows)))
    signs = warnings_in(report_on(tmp_path / "damaged", [row | damage(row, rng) for row in rows]))
    assert any(warning in sign for sign in signs)


def test_counts_and_repeats_are_warned_of(sample_run, tmp_path):
    counts = {
        "pairs": 20,
        "rejects": 10,
        "rejects_by_reason": {"empty": 10},
        "fallbacks": {"no_links": 2, "smoothed": 5},
    }
    signs = warnings_in(report_on(tmp_path, treebank(sample_run).to_pylist()[:1] * 10, **counts))
    assert [re.search(r"\d+% of the \w+", sign)[0] for sign in signs] == [
        *("50% of the pairs", "20% of the trees", "50% of the sentences", "90% of the target")
    ]


def test_a_pair_draws_itself_in_a_notebook_as_in_the_report(run):
    best = max(treebank(run).to_pylist(), key=lambda row: row["quality"])
    drawing = pickle.loads(pickle.dumps(pipeline.show(run, best["id"])))
    assert drawing.startswith(f"pair {best['id']}")
    assert drawing._repr_html_() in text_of(run)
    words = ElementTree.fromstring(drawing._repr_html_()).findall(".//g[@class='words']")[1]
    assert [word.text for word in words] == best["tokens"]


_PROBE = """
const rows = (pair) => [...pair.querySelectorAll(".words")].map((row) => [...row.children].map((word) => {
  const box = word.getBoundingClientRect();
  return {text: word.textContent, left: box.left, right: box.right};
}));
const pairs = [...document.querySelectorAll("#pairs article")], input = document.getElementById("search");
const name = (pair) => pair.querySelector("b").textContent;
const find = (query) => {
  input.value = query;
  input.dispatchEvent(new Event("input"));
  return pairs.filter((pair) => pair.offsetHeight).map(name);
};
return {
  title: document.title,
  strays: document.querySelectorAll("img, main script, article b b, bdi *").length,
  overflows: document.documentElement.scrollWidth > innerWidth,
  rows: Object.fromEntries(pairs.map((pair) => [name(pair), rows(pair)])),
  found: QUERIES.map(find),
};
"""


def test_every_script_stays_text_in_the_browser(tmp_path):
    lines = {role: some[:20] for role, some in sample_lines().items()}
    for words in (CHINESE, ARABIC, MARKUP):
        lines["source"].append(SOURCE)
        lines["target"].append(" ".join(f"{word}/<img>" for word in words))
        lines["links"].append("0-0 1-0 2-2 3-3 4-4")
    run = tmp_path / "<img>&amp;"
    pipeline.project(**write_files(tmp_path, **lines), output=run, escapes="none", target_format="tagged")
    queries = ["正在阅读", "الطفل", "<!--", "CHILD <b>books", "no-such-word", ""]
    seen = ask(run / "report.html", _PROBE.replace("QUERIES", json.dumps(queries).replace("<", "\\x3c")), tmp_path)
    assert (seen["title"], seen["strays"], seen["overflows"]) == ("<img>&amp;: treecast report", 0, False)
    assert seen["found"][:3] == [["pair 20"], ["pair 21"], ["pair 22"]]
    assert [len(found) for found in seen["found"][3:]] == [3, 0, 23]
    chinese, arabic, markup = ([word["text"] for word in seen["rows"][f"pair {n}"][1]] for n in (20, 21, 22))
    assert (chinese, arabic, markup) == (CHINESE, ARABIC, [MARKUP[0][:29] + "…", *MARKUP[1:-1], "a\\u202eb"])
    for pair, rows in seen["rows"].items():
        for number, row in enumerate(rows):
            ordered = row[::-1] if pair == "pair 21" and number else row
            assert all(one["right"] <= other["left"] for one, other in pairwise(ordered)), (pair, row)


@pytest.mark.parametrize(
    "pair",
    [
        {"source": "(NN a)", "target": "b/N", "links": "0-0"},
        {"source": "(S (. .) (-LRB- -LRB-))", "target": "./P (/P", "links": "0-0:0.2"},
        {"source": "( (S (CD 1\u00a02) (NN a b) (NN (s))) )", "target": "1\u3000/N \u200b/N c/N", "links": "0-0 2-2"},
    ],
)
def test_a_run_of_one_odd_pair_has_a_report(tmp_path, pair):
    files = write_files(tmp_path, **{role: [line] for role, line in pair.items()})
    formats = {"source_format": "brackets", "target_format": "tagged", "link_order": "source-first", "link_base": 0}
    pipeline.project(**files, output=tmp_path / "run", **formats)
    page = text_of(tmp_path / "run")
    assert 'aria-label="pair 0"' in page
    assert not re.search(r"\b(nan|inf)\b", page)
