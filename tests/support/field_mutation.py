"""Damage field files and Bibles at random. `python -m support.field_mutation KIND SECONDS` does so for that long."""

import random
import sys
import tempfile
import time
from pathlib import Path

from support import field
from support.corpora import write_files
from support.mutation import PIECES, mutated
from treecast.schemas.errors import InputError
from treecast.transforms.reading.columns.sentence import parse_sentence

_PIECES = [*PIECES, *(b"\\v ", b"\\c ", b"\\f ", b"\\f*", b"\\tx ", b"\n\\ref ", b"=", b"  ", b"*", b"\xe2\x80\x8e")]
_SENTENCES = field.glossed_sentences(12)
CLEAN = {
    **{kind: {"bitext": write(_SENTENCES)} for kind, write in field.INTERLINEAR.items()},
    "usfm": {role: field.usfm(verses) for role, verses in field.VERSES.items()},
    "xml": {
        "source": field.xml_bible(field.VERSES["source"], "osis"),
        "target": field.xml_bible(field.VERSES["target"], "usx"),
    },
}


def _damaged(text, rng):
    """XML is mostly cut between its tags, since almost any other damage ends the reading at once."""
    is_kept_whole = text.startswith("<") and rng.random() < 0.8
    parts = text.replace("<", "\0<").replace(">", ">\0").split("\0") if is_kept_whole else text.splitlines(True)
    pieces = [piece for piece in _PIECES if not (is_kept_whole and set(piece) & set(b"<&\xff\xc3"))]
    rate = rng.choice([0.01, 0.05, 0.3])
    damaged = []
    for part in map(str.encode, parts):
        is_hit = rng.random() < rate and not (is_kept_whole and (part.startswith(b"<") or b"&" in part))
        damaged.append(rng.choice([b"", part * 2, *[mutated(part, rng, pieces)] * 3]) if is_hit else part)
    return b"".join(damaged)


def check_field_mutations(folder, kind, seed):
    """Give how many pairs were read and rejected; none of either if the whole input was refused."""
    rng = random.Random(seed)
    files = write_files(folder, **{role: _damaged(text, rng) for role, text in CLEAN[kind].items()})
    try:
        pairs, rejects = field.read_files(**files, encoding="latin-1" if seed % 4 == 0 else None)
    except InputError:
        return 0, 0
    assert sorted(row["id"] for row in (*pairs, *rejects)) == list(range(len(pairs) + len(rejects)))
    for pair in pairs:
        assert pair["tokens"]
        assert pair["conllu"] is None or len(parse_sentence(pair["conllu"]).words) == len(pair["tokens"])
    return len(pairs), len(rejects)


if __name__ == "__main__":
    deadline = time.process_time() + float(sys.argv[2])
    totals = []
    with tempfile.TemporaryDirectory() as scratch:
        while time.process_time() < deadline:
            print(f"seed {1000 + len(totals)}", end="\r")
            totals.append(check_field_mutations(Path(scratch), sys.argv[1], 1000 + len(totals)))
    print(
        f"{len(totals):,} files, {totals.count((0, 0)):,} refused; pairs and rejects:",
        *map(sum, zip(*totals, strict=True)),
    )
