"""Damage records at random, and check that reading them gives a pair or a reject. `python -m support.mutation`
does that for as long as asked, with the kernels' bounds checked."""

import json
import random
import sys
import tempfile
import time
from pathlib import Path

import pyarrow as pa

from plain.readers import flatten, read_tree
from support.corpora import read, sample_lines, write_files
from support.forms import ENGLISH_ROWS, LINES, LINKS, SPANISH, SPANISH_ROWS, in_columns, link_lines
from treecast.schemas.errors import InputError
from treecast.transforms.batches.trees import source_tree_strings
from treecast.transforms.writing.conllu import conllu_text

PIECES = [
    *(piece.encode() for piece in '() \t\n\r",;|<>&@[]{}\\/_#-.:?p019é\u2028\ufeff\0'),
    *(b"\xff", b"\xc3", b"(())", b"-NONE-", b"(ROOT ", b"({", b"})", b"\n\n", b"1-2\t", b"9" * 30, b":1e-999", b"|||"),
]


def _others():
    rows = list(zip(*LINES.values(), strict=True))
    units = [
        f'<tu><tuv lang="en"><seg>{en}</seg></tuv><tuv lang="es"><seg>{es}<ph/></seg></tuv></tu>' for en, es, _ in rows
    ]
    spaced = ([*own, {"ID": str(len(own) + 1), "FORM": "\n", "LEMMA": "\n", "UPOS": "SPACE"}] for own in ENGLISH_ROWS)
    return {
        "csv": ["id;source;target;links", *(f'{n};"{en}";"{es}";{links}' for n, (en, es, links) in enumerate(rows))],
        "tsv": ["\t".join(["7", *row, "CC-BY"]) for row in rows],
        "jsonl": [json.dumps({"translation": {"en": en, "es": es}, "links": links}) for en, es, links in rows],
        "tmx": ["<tmx><body>", *units, "</body></tmx>"],
        "naacl": [f"{pair} {s + 1} {t + 1} S" for pair, own in enumerate(LINKS, 1) for s, t in own],
        "tuples": list(map(str, LINKS)),
        "columns": [in_columns(own, "ID FORM LEMMA XPOS o HEAD DEPREL") for own in ENGLISH_ROWS],
        "spacy": [in_columns(own, comments=["# newpar"]) for own in spaced],
        "vertical": [in_columns(own, "FORM UPOS LEMMA") for own in SPANISH_ROWS],
        "factors": [" ".join(f"{row['FORM']}|{row['LEMMA']}|{row['UPOS']}" for row in own) for own in SPANISH_ROWS],
        "pieces": [" ".join("@@ ".join(word) for word in words) for words in SPANISH],
        "piece links": link_lines(
            [(s, len("".join(words[:t]))) for s, t in own] for own, words in zip(LINKS, SPANISH, strict=True)
        ),
    }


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
    encoded = {role: [line.encode() for line in own] for role, own in {**lines, "giza": giza, **_others()}.items()}
    return encoded | {"conllu": [sentence + b"\n" for sentence in conllu_text(rows).split(b"\n\n")[:-1]]}


CLEAN = _clean()
KINDS = {
    "brackets": ("source", "source"),
    "conllu": ("source", "conllu"),
    "tagged": ("target", "target"),
    "pharaoh": ("links", "links"),
    "giza": ("links", "giza"),
    **{kind: ("bitext", kind) for kind in ("csv", "tsv", "jsonl", "tmx")},
    **{kind: ("links", kind) for kind in ("naacl", "tuples")},
    **{kind: ("source", kind) for kind in ("columns", "spacy")},
    **{kind: ("target", kind) for kind in ("vertical", "factors", "pieces")},
}


def mutated(record, rng, pieces):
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
    records = [mutated(record, rng, pieces) if rng.random() < rate else record for record in CLEAN[name]]
    others = {"source": "source", "target": "target", "links": "piece links" if kind == "pieces" else "links"}
    contents = {own: b"\n".join(CLEAN[name]) for own, name in others.items() if role != "bitext"}
    contents[role] = b"\n".join(records)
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
            k["source"] < len(pair["source_tokens"]) and k["target"] < len(pair["tokens"]) for k in pair["links"] or ()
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
