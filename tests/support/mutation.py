"""Damage records at random, and check that reading them gives a pair or a reject. `python -m support.mutation`
does that for as long as asked, with the kernels' bounds checked."""

import random
import sys
import tempfile
import time
from pathlib import Path

import pyarrow as pa

from plain.readers import flatten, read_tree
from support.corpora import read, sample_lines, write_files
from treecast.schemas.errors import InputError
from treecast.transforms.batches.trees import source_tree_strings
from treecast.transforms.io.conllu_writing import conllu_text

PIECES = [
    *(piece.encode() for piece in "() \t\n\r\\/_#-.:?p019é\u2028\ufeff\0"),
    *(b"\xff", b"\xc3", b"(())", b"-NONE-", b"(ROOT ", b"({", b"})", b"\n\n", b"1-2\t", b"9" * 30, b":1e-999", b"|||"),
]


def _clean():
    lines = sample_lines()
    words = [flatten(read_tree(tree))["tokens"] for tree in lines["source"]]
    heads = [[0, *(random.Random(n).randint(1, n) for n in range(1, len(own)))] for own in words]
    columns = {"id": range(len(words)), "tokens": words, "tags": words, "heads": heads, "deprels": words}
    rows = pa.table({**columns, "sent_id": pa.nulls(len(words), pa.string()), "quality": [0.0] * len(words)})
    giza = [
        f"# Sentence pair ({number})\n{target}\nNULL ({{ }}) " + " ".join(f"{word} ({{ 1 }})" for word in own)
        for number, (target, own) in enumerate(zip(lines["target"], words, strict=True), 1)
    ]
    encoded = {role: [line.encode() for line in own] for role, own in {**lines, "giza": giza}.items()}
    return encoded | {"conllu": [sentence + b"\n" for sentence in conllu_text(rows).split(b"\n\n")[:-1]]}


CLEAN = _clean()
KINDS = {
    "brackets": ("source", "source"),
    "conllu": ("source", "conllu"),
    "tagged": ("target", "target"),
    "pharaoh": ("links", "links"),
    "giza": ("links", "giza"),
}


def _mutated(record, rng, pieces):
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        start = rng.randrange(len(record) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 30])
        record = record[:start] + rng.choice([b"", record[start:end] * 2, *rng.sample(pieces, 4)]) + record[end:]
    return record


def check_mutations(folder, kind, seed):
    """Give how many pairs were read and rejected; none of either if the whole input was refused."""
    rng, (role, name) = random.Random(seed), KINDS[kind]
    pieces = PIECES if rng.random() < 0.2 else [p for p in PIECES if b"\n" not in p and p not in (b"\xff", b"\xc3")]
    rate = rng.choice([0.02, 0.05, 0.3])
    records = [_mutated(record, rng, pieces) if rng.random() < rate else record for record in CLEAN[name]]
    contents = {own: b"\n".join(CLEAN[own]) for own in ("source", "target", "links")} | {role: b"\n".join(records)}
    try:
        pairs, rejects = read(**write_files(folder, **contents), encoding="utf-8" if seed % 2 else "latin-1")
    except InputError:
        return 0, 0
    pairs.validate(full=True)
    rejects.validate(full=True)
    assert sorted(pairs["id"].to_pylist() + rejects["id"].to_pylist()) == list(range(len(pairs) + len(rejects)))
    for pair, tree in zip(pairs.to_pylist(), source_tree_strings(pairs).to_pylist(), strict=True):
        assert len(flatten(read_tree(tree))["tokens"]) == len(pair["source_tokens"]) > 0
        assert all(
            k["source"] < len(pair["source_tokens"]) and k["target"] < len(pair["tokens"]) for k in pair["links"]
        )
    return len(pairs), len(rejects)


if __name__ == "__main__":
    kind, deadline = sys.argv[1], time.process_time() + float(sys.argv[2])
    with tempfile.TemporaryDirectory() as scratch:
        seed, totals = 1000, []
        while time.process_time() < deadline:
            print(f"seed {(seed := seed + 1)}", end="\r")
            totals.append(check_mutations(Path(scratch), kind, seed))
    print(
        f"{kind}: {len(totals):,} files, {totals.count((0, 0)):,} refused; pairs and rejects:",
        *map(sum, zip(*totals, strict=True)),
    )
