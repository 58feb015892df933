"""Input at each limit is projected, and input far past it is rejected, in little memory."""

import gzip
import sys

import pytest

from support import processes
from support.corpora import SAMPLE_FILES, as_flags, sample_lines, treebank, write_files
from treecast import pipeline
from treecast.schemas.formats.inputs import MAX_DEPTH, MAX_LINKS, MAX_RECORD_BYTES, MAX_WORDS

CAP = "import resource; resource.setrlimit(resource.{}, (2 << 30, 2 << 30))"


def flat(words):
    return "(S " + "(N a) " * words + ")", "x/NOUN " * words, " ".join(f"{n}-{n}" for n in range(min(words, MAX_WORDS)))


def deep(depth):
    return "(S " * (depth - 1) + "(N a) " + ")" * (depth - 1), "x/NOUN y/NOUN", "0-0"


def linked(count):
    return *flat(MAX_WORDS)[:2], " ".join(f"{n % MAX_WORDS}-{n // MAX_WORDS % MAX_WORDS}" for n in range(count))


CASES = [
    (flat(MAX_WORDS), None),
    (deep(MAX_DEPTH), None),
    (linked(MAX_LINKS), None),
    (("(S (N a))", "x" * (MAX_RECORD_BYTES - 6) + "/NOUN", "0-0"), None),
    (flat(100_000), "too_long"),
    (deep(200_000), "tree_too_deep"),
    (linked(2 * MAX_LINKS), "too_many_links"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_input_at_and_far_past_each_limit_under_a_cap_of_2_gib(tmp_path, limit):
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "warm")
    lines = {role: own + [case[n] for case, _ in CASES] for n, (role, own) in enumerate(sample_lines().items())}
    files = write_files(
        tmp_path, **lines | {"source": [*lines["source"], "(S (N a))"], "links": [*lines["links"], "0-0"]}
    )
    a_line_of_3_gib = gzip.compress(b"x" * (1 << 24)) * 192
    files["target"].write_bytes(gzip.compress(files["target"].read_bytes()) + a_line_of_3_gib)

    ended = processes.run(
        "project", *as_flags(files), "-o", tmp_path / "run", "--workers", 2, prelude=CAP.format(limit)
    )
    assert ended.returncode == 0, ended.stderr
    assert treebank(tmp_path / "run")["id"].to_pylist() == list(range(134))
    reasons = [reason for _, reason in CASES if reason]
    assert treebank(tmp_path / "run", "rejects")["reason"].to_pylist() == [*reasons, "record_too_large"]


def giant(before, filling, after):
    """Compressed, with 1 GiB in the middle."""
    return (
        gzip.compress(before.encode())
        + gzip.compress(filling * ((1 << 24) // len(filling))) * 64
        + gzip.compress(after.encode())
    )


UNIT = '<tu><tuv lang="en"><seg>the dog</seg></tuv><tuv lang="es"><seg>el perro</seg></tuv></tu>'
GIANTS = {
    "a segment": ("<tmx>" + UNIT * 3000 + UNIT[:24], b"x", UNIT[24:] + "</tmx>", "record_too_large 1"),
    "an attribute": ("<tmx>" + UNIT * 3000 + '<tu id="', b"x", '"/></tmx>', "a tag has more than"),
    "a quoted cell": ("en,es\n" + "the dog,el perro\n" * 3000 + '"', b"x", '",y\n', "record_too_large 1"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")
@pytest.mark.parametrize("kind", GIANTS)
def test_a_table_with_a_giant_part_under_a_cap_of_2_gib(tmp_path, kind):
    *parts, outcome = GIANTS[kind]
    files = write_files(tmp_path, bitext=giant(*parts))
    ended = processes.run("align", *as_flags(files), "-o", tmp_path / "links", prelude=CAP.format("RLIMIT_AS"))
    assert outcome in ended.stderr
