"""Target text, and bitexts in one file."""

import json

import pandas as pd
import pytest

from support.corpora import SAMPLE, SAMPLE_FILES, content, read, sample_lines, write_files
from treecast.schemas.errors import InputError
from treecast.transforms.reading.corpus import open_corpus

pytestmark = pytest.mark.quick

LINES = sample_lines()
ROWS = list(zip(*LINES.values(), strict=True))


def read_target(tmp_path, lines, count=None, **options):
    count = count or len(lines)
    return read(**write_files(tmp_path, source=["(S (A a))"] * count, target=lines, links=["0-0"] * count), **options)


@pytest.mark.parametrize(
    ("line", "tokens", "tags"),
    [
        ("a/DT 1/2/CD //SYM", ["a", "1/2", "/"], ["DT", "CD", "SYM"]),
        ("a_DT New_York_NNP 1/2_CD", ["a", "New_York", "1/2"], ["DT", "NNP", "CD"]),
        ("猫/n 睡/v 。/w", ["猫", "睡", "。"], ["n", "v", "w"]),
        ("he and/or she ran 1/2 a mile", ["he", "and/or", "she", "ran", "1/2", "a", "mile"], None),
        ("1/2 3/4", ["1/2", "3/4"], None),
        ("( a ) b", ["(", "a", ")", "b"], None),
        ("(a) see (b c) d", ["(a)", "see", "(b", "c)", "d"], None),
        ("(S (D a) (-LRB- -LRB-))", ["a", "("], ["D", "-LRB-"]),
        ("<s snum=0001> a <b>  </s>", ["a", "<b>"], None),
        ('<seg id="1">a/DT b/NN</seg>', ["a", "b"], ["DT", "NN"]),
        ("l&apos; eau &amp;lt; &#91; &quot;", ["l'", "eau", "&lt;", "[", '"'], None),
        ("write &amp; for &", ["write", "&amp;", "for", "&"], None),
    ],
)
def test_a_form_of_target_text(tmp_path, line, tokens, tags):
    pair = content(read_target(tmp_path, [line] * 3))[0]
    assert (pair["tokens"], pair["tags"]) == (tokens, tags)


def test_flags_override_what_is_detected(tmp_path):
    assert content(read_target(tmp_path, ["a/B &amp;/C"], target_format="text", escapes="none"))[0]["tokens"] == [
        "a/B",
        "&amp;/C",
    ]
    assert content(read_target(tmp_path, ["a#B c#D"], tag_separator="#"))[0]["tags"] == ["B", "D"]


def test_trees_and_tagged_text_give_the_same_target():
    assert content(read(**SAMPLE_FILES | {"target": SAMPLE / "es.trees"})) == content(read(**SAMPLE_FILES))


def test_the_structure_of_an_sgml_file_is_no_sentence(tmp_path):
    lines = [
        '<refset setid="x">',
        '<doc docid="d">',
        "<p>",
        '<seg id="7">a</seg>',
        "</p>",
        "<seg id=8>b</seg>",
        "</doc>",
    ]
    assert [(pair["sent_id"], pair["tokens"]) for pair in content(read_target(tmp_path, lines, 2))] == [
        ("7", ["a"]),
        ("8", ["b"]),
    ]


def test_an_empty_line_or_a_missing_tag_is_a_reject(tmp_path):
    rejects = read_target(tmp_path, ["a/X b/Y"] * 9 + ["", "a/X b", "a/X"]).rejects.to_pylist()
    assert [(reject["id"], reject["reason"]) for reject in rejects] == [(9, "empty"), (10, "missing_tag")]


def test_half_tagged_text_asks_for_the_flag(tmp_path):
    with pytest.raises(InputError, match=r"target, line 2: .*--target-format tagged"):
        read_target(tmp_path, ["a/X b/Y c/Z", "a b"] * 10)


@pytest.mark.parametrize(
    ("line", "warned"),
    [("Hello, big world.", True), ("我们今天在学校里学习了很多新东西", True), ("Mr. X , etc. .", False)],
)
def test_text_that_is_not_tokenised_gets_a_warning(tmp_path, line, warned):
    files = write_files(tmp_path, source=["(S (A a))"] * 3, target=[line] * 3)
    assert ("tokenised" in "".join(open_corpus([str(files["source"])], str(files["target"])).warnings)) == warned


def listed(source, target, links):
    return {"src": source, "tgt": target.split(), "alignment": [list(map(int, k.split("-"))) for k in links.split()]}


FRAME = pd.DataFrame(ROWS, columns=list(LINES))
BITEXTS = {
    "bars": lambda path: path.write_text("".join(" ||| ".join(row) + "\n" for row in ROWS)),
    "tsv": lambda path: path.write_text("".join("\t".join(row) + "\r\n" for row in ROWS) + "\n"),
    "tsv from pandas": lambda path: FRAME[["links", "target", "source"]].to_csv(path, sep="\t"),
    "tsv, all quoted": lambda path: FRAME.to_csv(path, sep="\t", index=False, quoting=1),
    "jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "jsonl of lists": lambda path: path.write_text("".join(json.dumps(listed(*row)) + "\n" for row in ROWS)),
    "parquet": lambda path: FRAME.to_parquet(path),
    "parquet of lists": lambda path: pd.DataFrame([listed(*row) for row in ROWS]).to_parquet(path),
}


@pytest.mark.parametrize("form", BITEXTS)
def test_a_bitext_reads_as_its_separate_files(tmp_path, form):
    BITEXTS[form](tmp_path / "bitext")
    assert content(read(bitext=tmp_path / "bitext")) == content(read(**SAMPLE_FILES))


def test_a_bitext_without_links_takes_them_from_a_file(tmp_path):
    files = write_files(tmp_path, bitext=[f"{source} ||| {target}" for source, target, _ in ROWS])
    assert content(read(**files, links=SAMPLE_FILES["links"])) == content(read(**SAMPLE_FILES))


def test_unclear_fields_ask_for_the_flag_which_settles_them(tmp_path):
    files = write_files(tmp_path, bitext=[f"a remark\t{target}\t{source}\t{links}" for source, target, links in ROWS])
    with pytest.raises(InputError, match=r"4 columns.*--bitext-fields"):
        read(**files)
    assert content(read(**files, bitext_fields="3,2,4")) == content(read(**SAMPLE_FILES))


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("(S (A a)) ||| x ||| 0-0", "(S (A a)) ||| x ||| y ||| 0-0"),
        ("(S (A a))\tx\t0-0", "(S (A a))"),
        ('{"source": "(S (A a))", "target": "x", "links": "0-0"}', '{"source": '),
        ('{"source": "(S (A a))", "target": ["x y"], "links": []}', '{"source": 7, "target": "\\ud800"}'),
    ],
)
def test_a_bad_row_is_a_reject(tmp_path, good, bad):
    pairs, rejects = read(**write_files(tmp_path, bitext=[good, good, bad, good]))
    assert [(reject["id"], reject["reason"], reject["line"]) for reject in rejects.to_pylist()] == [(2, "bad_row", 3)]
    assert [len(tokens) for tokens in pairs["tokens"].to_pylist()] == [1, 1, 1]
