"""With the extra `neural`.

`project` runs on raw English and untagged target words. "The encoder's parser alone" parses the target without a
bitext, with vectors standardised over that text. The second table has languages that the encoder saw little or not at
all. In the last, a linear and an encoder parser, trained on the projected PUD pairs, parse the GSD dev sets.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import corpora, page, raw_sets
from harness.projecting import beside, cell, gold_of, job_scores, scores
from harness.vector_cache import cached_vectors

from treecast import pipeline
from treecast.schemas.tables.pairs import PAIRS
from treecast.transforms.encoder.parser.model import EncodedWords
from treecast.transforms.encoder.parser.vectors import encode
from treecast.transforms.encoder.parser.weights import Standardiser
from treecast.transforms.folders.model import named_model
from treecast.transforms.parsers.model import parse_text

PUD = {"zh": "Chinese", "es": "Spanish", "de": "German"}
ARCS = ("uas", "las")


def head_alone(path: Path) -> dict:
    gold = gold_of(path)
    model = named_model("english-encoder").load()
    vectors = encode(gold["tokens"], model.head.encoder)
    model = model._replace(head=model.head._replace(standardiser=Standardiser.of(vectors)))
    columns = {"id": np.arange(len(gold)), "tokens": gold["tokens"]}
    text = pa.table([columns.get(field.name, pa.nulls(len(gold), field.type)) for field in PAIRS], PAIRS)
    return scores(*beside(parse_text(text, EncodedWords(model, vectors)), gold))


def with_and_without(files: dict, gold: Path, run: Path) -> dict:
    trust = pipeline.project(**files, encoder="auto", output=run)["encoder"]["trust"]
    base = job_scores(gold, **files, encoder="none")
    return {"base install": base, "**with the extra**": pipeline.evaluate(run, gold=gold), "trust": trust}


def trained_parsers(run: Path, gold: Path) -> dict:
    found = {"the encoder's parser alone": head_alone(gold)}
    for name, encoder in (("`train`", "none"), ("`train --encoder`", "auto")):
        model, parsed = (run.with_name(f"{run.name} {part} {encoder}") for part in ("model", "parsed"))
        pipeline.train(run, encoder=encoder, family="linear" if encoder == "none" else None, output=model)
        pipeline.parse(model, text=gold, retag=True, output=parsed)
        found[name] = pipeline.evaluate(parsed, gold=gold)
    return found


def table(columns: dict[str, dict], *names: str) -> str:
    rows = [row for row in next(iter(columns.values())) if row != "trust"]
    means = {row: {name: np.mean([column[row][name] for column in columns.values()]) for name in names} for row in rows}
    cells = {
        title: {row: f"{found:.2f}" if row == "trust" else cell(found, *names) for row, found in column.items()}
        for title, column in (columns | {"mean": means}).items()
    }
    return " / ".join(names).upper() + ":\n\n" + page.columns(cells)


def main():
    raw = {title: (raw_sets.files_of(name), raw_sets.gold_path(name)) for name, title in raw_sets.LANGUAGES.items()}
    known = {title: raw.pop(title) for title in ("Hindi", "Turkish")}
    known |= {title: (raw_sets.pud_from_raw_text(name), corpora.pud(name)) for name, title in PUD.items()}
    with tempfile.TemporaryDirectory() as folder, cached_vectors():

        def columns(sets: dict) -> dict:
            return {title: with_and_without(files, gold, Path(folder, title)) for title, (files, gold) in sets.items()}

        yield table(
            {
                title: {"the encoder's parser alone": head_alone(known[title][1])} | found
                for title, found in columns(known).items()
            },
            *ARCS,
        )
        yield table(columns(raw), *ARCS)
        yield table(columns(raw_sets.constituent_sets()), "f1")
        gsd = {title: corpora.data() / "gsd" / f"{name}-dev.conllu" for name, title in PUD.items()}
        yield table({title: trained_parsers(Path(folder, title), gold) for title, gold in gsd.items()}, *ARCS)
