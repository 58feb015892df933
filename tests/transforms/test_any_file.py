"""Files as they are saved: encodings, line ends, compression and parts."""

import bz2
import codecs
import gzip
import lzma

import pyarrow as pa
import pytest

from support.corpora import content, read, sample_lines, write_files
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_RECORD_BYTES
from treecast.transforms.reading import streams

pytestmark = pytest.mark.quick

LINES = {role: lines[:40] for role, lines in sample_lines().items()}
TEXTS = {role: "".join(f"{line}\n" for line in lines) for role, lines in LINES.items()}


def halves(text):
    cut = text.index("\n", len(text) // 2) + 1
    return text[:cut].encode(), text[cut:].encode()


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "marks after cat": lambda text: b"".join(codecs.BOM_UTF8 + half for half in halves(text)),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, crlf": lambda text: codecs.BOM_UTF16_BE + text.replace("\n", "\r\n").encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final newline": lambda text: text.rstrip("\n"),
    "trailing spaces": lambda text: text.replace("\n", " \t \n"),
    "leading spaces": lambda text: "  " + text.replace("\n", "\n  "),
    "blank line at the end": lambda text: text + "\n",
    "several blank lines at the end": lambda text: text + "\n \n\r\n",
    "gzip, two members": lambda text: b"".join(map(gzip.compress, halves(text))),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd, two frames": lambda text: b"".join(pa.compress(half, "zstd", asbytes=True) for half in halves(text)),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.fixture
def clean(tmp_path):
    return content(read(**write_files(tmp_path / "clean", **TEXTS)))


@pytest.mark.parametrize("roles", [["source"], ["target"], ["links"], list(TEXTS)], ids="+".join)
@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(tmp_path, clean, form, roles):
    assert content(read(**write_files(tmp_path, **TEXTS | {r: FORMS[form](TEXTS[r]) for r in roles}))) == clean


@pytest.mark.parametrize("form", ["marks after cat", "utf-16", "crlf", "cr", "several blank lines at the end"])
def test_the_ends_of_blocks_change_nothing(tmp_path, clean, monkeypatch, form):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 601)
    assert content(read(**write_files(tmp_path, **{role: FORMS[form](text) for role, text in TEXTS.items()}))) == clean


@pytest.mark.parametrize("encoding", ["latin-1", "target=cp1252"])
def test_a_legacy_encoding_is_read_with_the_flag_and_refused_without(tmp_path, clean, encoding):
    files = write_files(tmp_path, **TEXTS | {"target": TEXTS["target"].encode("cp1252")})
    assert content(read(**files, encoding=encoding)) == clean
    first = next(number for number, line in enumerate(LINES["target"], 1) if not line.isascii())
    with pytest.raises(InputError, match=rf"target, line {first}: this is not UTF-8.*--encoding target="):
        read(**files)


def test_an_encoding_for_no_file_in_particular_leaves_utf8_files_alone(tmp_path):
    files = write_files(tmp_path, source=["(S (N café) (V x))"], target="咖啡 馆\n".encode("gbk"), links=["0-0"])
    [pair] = read(**files, encoding="gbk").kept.to_pylist()
    assert (pair["source_tokens"], pair["tokens"]) == (["café", "x"], ["咖啡", "馆"])
    with pytest.raises(InputError, match="this is not ascii"):
        read(**files, encoding="target=ascii")


def test_one_broken_line_among_good_utf8_is_a_reject(tmp_path):
    target = TEXTS["target"].encode().replace(LINES["target"][7].encode(), b"caf\xe9/NOUN")
    [reject] = read(**write_files(tmp_path, **TEXTS | {"target": target})).rejects.to_pylist()
    assert (reject["id"], reject["reason"], reject["line"]) == (7, "bad_encoding", 8)


@pytest.mark.parametrize("ending", [[], [""]])
@pytest.mark.parametrize("pattern", ["", "part-*"])
def test_parts_are_read_in_natural_order(tmp_path, clean, pattern, ending):
    for role, lines in LINES.items():
        parts = {f"part-{n}": lines[3 * n : 3 * n + 3] + ending * (role == "target") for n in range(14)}
        write_files(tmp_path / role, **parts, _SUCCESS="", **{".hidden": "x"})
    assert content(read(**{role: tmp_path / role / pattern for role in LINES})) == clean


def test_parts_may_be_cut_at_different_places_even_at_an_empty_line(tmp_path):
    files = write_files(tmp_path, **LINES | {"links": [*LINES["links"][:9], "", *LINES["links"][10:]]})
    write_files(tmp_path / "parts", a=[*LINES["links"][:9], ""], b=LINES["links"][10:])
    assert content(read(**files | {"links": tmp_path / "parts"})) == content(read(**files))


def test_a_file_of_links_may_be_all_empty_lines(tmp_path):
    files = write_files(tmp_path, **{role: lines[:2] for role, lines in LINES.items()} | {"links": ["", "", ""]})
    assert read(**files).kept["links"].to_pylist() == [[], []]


def test_an_empty_last_line_is_a_record_if_the_other_files_go_on(tmp_path):
    pairs = read(**write_files(tmp_path, **LINES | {"links": [*LINES["links"][:-1], "", ""]})).kept
    assert (len(pairs), pairs["links"][-1].as_py()) == (40, [])


@pytest.mark.parametrize(
    ("inside", "tokens"),
    [(c, [f"a{c}b", "c"]) for c in "\u2028\x85\u00a0\u3000\ufeff"] + [(c, ["a", "b", "c"]) for c in "\f\r\t"],
)
def test_only_a_line_feed_ends_a_line_and_only_ascii_space_ends_a_token(tmp_path, inside, tokens):
    files = write_files(tmp_path, source=["(S (A a) (B b))"] * 2, target=[f"a{inside}b c", "d"], links=["0-0"] * 2)
    assert read(**files).kept["tokens"].to_pylist() == [tokens, ["d"]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"source": ""}, "source: the file of the source is empty"),
        ({"target": "\n\n"}, "target: .* is empty"),
        ({"links": ""}, "links: .* is empty"),
        ({"source": TEXTS["target"], "target": TEXTS["source"]}, "must be bracketed trees.*swapped"),
        ({"target": TEXTS["links"], "links": TEXTS["target"]}, "target: it holds links.*swapped"),
        ({"links": TEXTS["target"]}, "links, line 1: .* is not a line of links"),
        ({"target": gzip.compress(TEXTS["target"].encode())[:-30]}, "target: it cannot be read"),
        ({"target": pa.compress(TEXTS["target"].encode(), "zstd", asbytes=True)[:-30]}, "target: it cannot be read"),
        ({"target": TEXTS["target"].encode("utf-16-le")}, "--encoding target=utf-16-le"),
        ({"target": LINES["target"][:-2]}, "source has 40, .*target has 38, .*links has 40"),
    ],
)
def test_a_fault_of_a_whole_file_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read(**write_files(tmp_path, **TEXTS | changes))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read(**write_files(tmp_path, **TEXTS) | {"links": tmp_path / "absent"})


@pytest.mark.parametrize("size", [MAX_RECORD_BYTES, 7 * MAX_RECORD_BYTES])
def test_a_giant_record_is_a_reject_and_the_lines_after_it_keep_their_numbers(tmp_path, size):
    words = ["1\tx\t_\tX\t_\t_\t0\troot\t_\t_", *["2\ty\t_\tX\t_\t_\t1\tdep\t_\t_"] * (size // 22)]
    source = [words[0], "", *words, "", "1\tbroken", "", words[0]]
    files = write_files(tmp_path, source=source, target=["a", "b", "c", "d" * (size + 1)], links=["0-0"] * 4)
    pairs, rejects = read(**files)
    assert pairs["id"].to_pylist() == [0]
    assert [(r["reason"], r["line"]) for r in rejects.to_pylist()] == [
        ("record_too_large", 3),
        ("bad_conllu", len(words) + 4),
        ("record_too_large", 4),
    ]
