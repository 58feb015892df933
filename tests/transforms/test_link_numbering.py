"""Links that count other tokens than the words, and links in other formats."""

import random
import re

import pytest

from support.corpora import SAMPLE_FILES, content, read, read_text_pairs, write_files
from support.forms import ENGLISH, ENGLISH_ROWS, LINKS, SPANISH, SPANISH_ROWS, in_columns, link_lines, links_of
from treecast.pipeline import evaluate
from treecast.schemas.errors import InputError
from treecast.schemas.formats.brackets import escape
from treecast.transforms.reading import streams
from treecast.transforms.reading.numbering.mapping import Surface, counted_tokens

pytestmark = pytest.mark.quick

# Quotes round each first word shift all later positions, as punctuation does in real text.
QUOTED = [["“", words[0], ",", "”", *words[1:]] for words in ENGLISH]
QUOTED_LINKS = [
    sorted((source + (1 if not source and spanish[target][0].isalnum() else 3), target) for source, target in own)
    for own, spanish in zip(LINKS, SPANISH, strict=True)
]


def quoted_source(shown_by):
    for words in QUOTED:
        rows = [
            {"ID": str(n), "FORM": w, "UPOS": "X", "HEAD": str(n - 1), "DEPREL": "dep"} for n, w in enumerate(words, 1)
        ]
        if shown_by == "SpaceAfter":
            rows[:3] = [row | {"MISC": "SpaceAfter=No"} for row in rows[:3]]
        yield in_columns(rows, comments=[f"# text = {' '.join(words).replace(' ', '', 3)}"] * (shown_by == "text"))


@pytest.mark.parametrize("shown_by", ["text", "SpaceAfter"])
@pytest.mark.parametrize("written", ["{0}-{1}", "{3}-{2}"])
def test_links_between_white_space_are_mapped(tmp_path, shown_by, written):
    links = [" ".join(written.format(s, t, s + 1, t + 1) for s, t in own) for own in LINKS]
    files = SAMPLE_FILES | write_files(tmp_path, source=list(quoted_source(shown_by)), links=links)
    assert links_of(read(**files).kept) == QUOTED_LINKS


def test_links_that_count_the_words_stay(tmp_path):
    files = write_files(tmp_path, source=list(quoted_source("text")), links=link_lines(QUOTED_LINKS))
    assert links_of(read(**SAMPLE_FILES | files).kept) == QUOTED_LINKS


def test_where_the_file_shows_no_spaces_the_cause_is_named_and_a_flag_settles_it(tmp_path):
    trees = ["(S " + " ".join(f"(X {word})" for word in map(escape, words)) + ")" for words in QUOTED]
    files = SAMPLE_FILES | write_files(tmp_path, source=trees)
    with pytest.raises(InputError, match=r"tokens between white space.*--link-tokens source=spaces"):
        read(**files)
    assert links_of(read(**files, link_tokens="source=words").kept) == LINKS
    files |= write_files(tmp_path, links=link_lines(own[:4] for own in LINKS))
    assert links_of(read(**files, link_tokens=["source=spaces", "target=words"]).kept)[0] == QUOTED_LINKS[0][:4]


def test_giza_may_have_seen_the_raw_line(tmp_path):
    records = []
    for number, (english, spanish, links) in enumerate(zip(ENGLISH, SPANISH, LINKS, strict=True), 1):
        listed = (f"{w} ({{ {''.join(f'{t + 1} ' for s, t in links if s == n)}}})" for n, w in enumerate(english))
        records.append(f"# Sentence pair ({number})\n{' '.join(spanish)}\nNULL ({{ }}) {' '.join(listed)}")
    files = SAMPLE_FILES | write_files(tmp_path, source=list(quoted_source("text")), links=records)
    assert links_of(read(**files).kept) == QUOTED_LINKS


def test_links_to_surface_tokens_reach_the_words_of_a_range(tmp_path):
    target = [
        in_columns([{"ID": "1-2", "FORM": "".join(words[:2])}, *rows])
        for words, rows in zip(SPANISH, SPANISH_ROWS, strict=True)
    ]
    links = link_lines([[(source, max(target - 1, 0)) for source, target in own] for own in LINKS])
    found = links_of(read(**SAMPLE_FILES | write_files(tmp_path, target=target, links=links)).kept)
    assert [[link for link in own if link[1] > 1] for own in found] == [[k for k in own if k[1] > 1] for own in LINKS]
    assert {target for _, target in found[0]} >= {0, 1}


@pytest.mark.parametrize("counted", [0, 1])
def test_links_may_count_white_space_tokens_or_not(tmp_path, counted):
    space = {"ID": "1", "FORM": " ", "UPOS": "SPACE", "HEAD": "2", "DEPREL": "dep"}
    later = (
        [row | {"ID": str(n), "HEAD": str(n - 1) if n > 2 else "0"} for n, row in enumerate(rows, 2)]
        for rows in ENGLISH_ROWS
    )
    links = link_lines([[(source + counted, target) for source, target in own] for own in LINKS])
    files = write_files(tmp_path, source=[in_columns([space, *rows]) for rows in later], links=links)
    assert links_of(read(**SAMPLE_FILES | files).kept) == LINKS


MARKS = {
    "BPE": lambda pieces: "@@ ".join(pieces),
    "SentencePiece": lambda pieces: "▁" + " ".join(pieces),
    "WordPiece": lambda pieces: " ##".join(pieces),
    "OpenNMT": lambda pieces: "￭ ".join(pieces),
}


@pytest.mark.parametrize("counts_pieces", [False, True])
@pytest.mark.parametrize("kind", MARKS)
def test_pieces_are_joined_whichever_the_links_count(tmp_path, kind, counts_pieces):
    pieces = [[re.findall(".{1,5}", word) for word in words] for words in SPANISH]
    on_pieces = [[(s, sum(map(len, cut[: t + 1])) - 1) for s, t in own] for own, cut in zip(LINKS, pieces, strict=True)]
    target = [" ".join(map(MARKS[kind], cut)) for cut in pieces]
    files = SAMPLE_FILES | write_files(tmp_path, target=target, links=link_lines(on_pieces if counts_pieces else LINKS))
    pairs = read(**files).kept
    assert (pairs["tokens"].to_pylist(), links_of(pairs)) == (SPANISH, LINKS)
    assert (
        read(**files, join_subwords=False, link_base=0, link_order="source-first", link_tokens="words")
        .kept["tokens"][0]
        .as_py()
        == target[0].split()
    )


def test_links_of_raw_lines_follow_them_through_the_tokeniser(tmp_path):
    files = write_files(tmp_path, source=[" ".join(words).replace(" ", "", 3) for words in QUOTED])
    pairs = read_text_pairs(**SAMPLE_FILES | files, tokenise="source").kept
    unchanged = [row for row, words in enumerate(pairs["source_tokens"].to_pylist()) if words == QUOTED[row]]
    assert len(unchanged) > 120
    assert [links_of(pairs)[row] for row in unchanged] == [QUOTED_LINKS[row] for row in unchanged]


def test_moses_joins_hyphens_and_cuts_at_apostrophes():
    words = ["Mr.", "Li", "’s", "two", "-", "year", "plan", "is", "n't", "1,000", "."]
    spaces = [True, False, True, False, False, True, True, False, True, False, True]
    tokens = counted_tokens(Surface(words, spaces), "moses")
    assert ["".join(words[word] for word in token) for token in tokens] == [
        *("Mr.", "Li", "’s", "’s", "two-year", "plan", "isn't", "n't", "1,000", "."),
    ]


def naacl(first=1, links=LINKS):
    return [f"{pair:04} {s + 1} {t + 1} S" for pair, own in enumerate(links, first) for s, t in own]


FORMATS = {
    "NAACL": naacl(),
    "NAACL from 0, with tabs": [line.replace(" ", "\t").removesuffix("\tS") for line in naacl(0)],
    "NAACL from 501, with null links": ["0501 0 3 S", *naacl(501)],
    "tuples": list(map(str, LINKS)),
    "JSON": [str([list(link) for link in own]) for own in LINKS],
    "sets, numbered": [f"{number}\t{set(own)}" for number, own in enumerate(LINKS)],
    "commas": [line.replace(" ", ",") for line in link_lines(LINKS)],
}


@pytest.mark.parametrize("block", [streams.BLOCK_BYTES, 500])
@pytest.mark.parametrize("form", FORMATS)
def test_other_formats_give_the_same_links(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    files = write_files(tmp_path, links=FORMATS[form])
    assert content(read(**SAMPLE_FILES | files)) == content(read(**SAMPLE_FILES))
    if "null" not in form:
        assert evaluate(SAMPLE_FILES["links"], gold=files["links"])["aer"] == 0


def test_naacl_links_keep_the_slots_of_pairs_without_any(tmp_path):
    links = [[] if number in (0, 50, 129) else own for number, own in enumerate(LINKS)]
    lines = naacl(links=links)
    random.Random(0).shuffle(lines)
    assert links_of(read(**SAMPLE_FILES | write_files(tmp_path, links=lines)).kept) == links


def test_links_of_an_unknown_format_are_not_taken_for_swapped_files(tmp_path):
    files = SAMPLE_FILES | write_files(tmp_path, links=[line.replace("-", "=>") for line in link_lines(LINKS)])
    with pytest.raises(InputError, match=r"line 1: '0=>0 .* in a known format. Write them as"):
        read(**files)


@pytest.mark.parametrize("last", ["99999999999 1 1 S", "# Sentence pair (99999999999)\na\nNULL ({ }) a ({ 1 })"])
def test_a_damaged_pair_number_is_named_at_once(tmp_path, last):
    first = f"# Sentence pair (1)\n{' '.join(SPANISH[0])}\nNULL ({{ }}) " + " ".join(f"{w} ({{ }})" for w in ENGLISH[0])
    lines = [first] if last[0] == "#" else naacl()
    with pytest.raises(InputError, match="pair 99999999999 leaves out more than"):
        read(**SAMPLE_FILES | write_files(tmp_path, links=[*lines, last]))
