"""What a newcomer reads: the help, the advice after a run, `show`, and the tables of the report."""

import json
import re
import shlex
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.browser import ask
from support.corpora import CHECKOUT, SAMPLE_FILES, as_flags, treebank
from treecast import pipeline
from treecast.pipeline.reporting.report import write_report
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage

pytestmark = pytest.mark.quick

STORED = CHECKOUT / "tests" / "stored"


def help_sections(treecast):
    text = treecast("project", "--help")[1]
    introduction, *rest = re.split(r"^(\S.*):\n(?=  -)", text, flags=re.MULTILINE)
    return introduction, dict(zip(rest[::2], rest[1::2], strict=True))


def test_the_help_starts_with_the_few_main_flags(treecast):
    introduction, sections = help_sections(treecast)
    assert "--source F --target F -o RUN" in introduction
    assert list(sections)[:2] == ["options", "main options"]
    flags = re.findall(r"^  (-[\w-]+)", sections["main options"], re.MULTILINE)
    assert flags == ["--source", "--target", "--bitext", "--links", "-o", "--overwrite"]


def test_the_help_keeps_the_papers_and_the_other_methods_for_the_end(treecast):
    introduction, sections = help_sections(treecast)
    others = list(sections).index("other methods, and the methods as published")
    default = introduction + "".join(map("".join, list(sections.items())[:others]))
    assert "--lambda" in default
    assert re.findall(r"\w-\n", default) == []
    assert re.findall("paper|treelet|PCFG|nonterminal|expected count|--method|--preset", default) == []
    assert [heading.split()[1] for heading in list(sections)[others + 1 :]] == ["direct", "soft", "blocks", "stepwise"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["project", *as_flags(SAMPLE_FILES)], ["show", "conllu", "ptb", "train", "pick"]),
        (["project", *as_flags(SAMPLE_FILES), "--preset", "paper"], ["show", "ptb", "train"]),
        (["project", *as_flags(SAMPLE_FILES), "--method", "direct"], ["show", "conllu", "train"]),
        (["parse", "english", "--text", "text"], ["show", "conllu", "ptb"]),
    ],
    ids=["default", "brackets", "dependencies", "parse"],
)
@pytest.mark.slow
def test_the_next_commands_suit_the_run_and_work(treecast, tmp_path, monkeypatch, words, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("Goats eat grass.\n")
    advice = treecast(*words, "-o", "my run")[2].partition("Next:\n")[2]
    commands = [shlex.split(line)[1:] for line in advice.splitlines()]
    assert [command[3] if command[0] == "export" else command[0] for command in commands] == expected
    assert [treecast(*command)[0] for command in commands] == [0] * len(expected)


@pytest.fixture
def named_run(tmp_path):
    """A run of six pairs, with every awkward kind of sent_id."""
    run = shutil.copytree(STORED / "run-4", tmp_path / "run")
    names = ["cafe\u0301 1/a", None, "3", "77", "twin", "twin"]
    for part in (run / "treebank").iterdir():
        rows = pq.read_table(part)
        column = pa.array([names[id] for id in rows["id"].to_pylist()], pa.string())
        storage.write_parquet(str(part), rows.set_column(rows.column_names.index("sent_id"), "sent_id", column))
    return run


def test_show_takes_a_number_or_a_sent_id(treecast, named_run):
    for given, pair in {"cafe\u0301 1/a": 0, "1": 1, "3": 3, "sent_id=3": 2, "77": 3}.items():
        assert treecast("show", named_run, given)[1].startswith(f"pair {pair},")
    assert "give sent_id=3" in treecast("show", named_run, 3)[2]
    assert pipeline.show(named_run, 3) == pipeline.show(named_run, id=3) == pipeline.show(named_run, "77")
    for given, message in {
        "twin": "pairs 4, 5 have",
        "lost": "no tree with",
        "6": "0 to 5",
        "\udcff": "0 to 5",
    }.items():
        status, _, messages = treecast("show", named_run, given)
        assert (status, message in messages) == (2, True)
    with pytest.raises(pipeline.InputError, match="has no pair 77"):
        pipeline.show(named_run, 77)


def test_show_finds_every_sent_id_that_export_writes(treecast, named_run):
    exported = re.findall("# sent_id = (.*)", treecast("export", named_run, "--format", "conllu")[1])
    assert exported == ["café_1_a", "1", "3", "77", "twin-pair4", "twin-pair5"]
    for pair, name in enumerate(exported):
        assert pipeline.show(named_run, f"sent_id={name}").startswith(f"pair {pair},")


def test_show_names_and_explains_a_treelet():
    assert treebank(STORED / "run-4")["spans"][0][5]["treelet"].as_py() == "NN"
    drawing = pipeline.show(STORED / "run-4", 0)
    assert "PP   treelet NN   confidence 0.78" in drawing
    assert "A treelet is the part of the source tree" in drawing
    assert "treelet" not in repr(pipeline.load_parser("english")("Goats eat grass."))


def report_with(tmp_path, **entries):
    run = shutil.copytree(STORED / "run-1", tmp_path / "run")
    write_report(RunFolder(run), json.loads((run / "manifest.json").read_text("utf-8")) | entries)
    return run / "report.html"


def test_the_share_beside_a_word_order_is_that_of_the_order_named(tmp_path):
    entries = [
        {"feature": "object", "order": "verb before object", "before_head": 0.05},
        {"feature": "adposition", "order": "prepositions", "before_head": 0.9},
        {"feature": "adjective", "order": None, "before_head": 0.45},
    ]
    text = re.sub("<[^>]*>", "|", report_with(tmp_path, word_order=entries).read_text("utf-8"))
    for line in ("verb before object||95.0%", "prepositions||90.0%", "mixed; after its head||55.0%"):
        assert line in text


def test_no_name_in_the_report_breaks_and_a_long_path_does(tmp_path):
    inputs = {"source": {"name": "/corpora" * 20, "format": "bracketed trees, one on each line, with tags"}}
    page = report_with(tmp_path, inputs=inputs, settings={"head_rules": "penn-functional"})
    script = """
        document.querySelector("main").style.width = "390px";
        const names = [...document.querySelectorAll("code bdi")];
        const broken = names.filter((name) => new Set([...name.getClientRects()].map((box) => box.top)).size > 1);
        const scrolling = [...document.querySelectorAll(".card")].filter((card) => card.scrollWidth > card.clientWidth);
        return [names, broken, scrolling].map((found) => found.map((element) => element.textContent));
    """
    names, broken, scrolling = ask(page, script, tmp_path)
    assert "no_parse" in names
    assert [name for name in broken if len(name) <= 24] == []
    assert "/corpora" * 20 in broken
    assert scrolling == []
