"""Rebuild the bundled English model: python scripts/train_english.py FOLDER [-o MODEL]

The folder holds ewt-train.conllu.gz, ewt-dev.conllu.gz, gum.conllu.gz and gum.trees.gz. The model's README names
their sources. The same files give the same model.
"""

import argparse
import gzip
import os
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from treecast import pipeline
from treecast.weights import SOURCE_MODELS

FORM, TAG, HEAD = 1, 3, 6
AS_SPEECH = 0.15  # The share of the sentences that are also learned in small letters and without punctuation.
IN_CAPITALS = 0.03

Sentence = list[list[str]]


def read_sentences(path: Path) -> Iterator[Sentence]:
    for block in gzip.decompress(path.read_bytes()).decode().split("\n\n"):
        rows = [line.split("\t") for line in block.split("\n")]
        if words := [row for row in rows if row[0].isdigit()]:
            yield words


def as_speech(sentence: Sentence) -> Sentence:
    """Return the sentence in lower case and without punctuation, or no words if punctuation heads a word."""
    words = [row for row in sentence if row[TAG] != "PUNCT"]
    numbers = {"0": "0"} | {row[0]: str(number) for number, row in enumerate(words, 1)}
    if any(row[HEAD] not in numbers for row in words):
        return []
    return [[numbers[row[0]], row[FORM].lower(), *row[2:HEAD], numbers[row[HEAD]], *row[HEAD + 1 :]] for row in words]


def in_capitals(sentence: Sentence) -> Sentence:
    return [[row[0], row[FORM].upper(), *row[2:]] for row in sentence]


def with_variants(sentences: list[Sentence]) -> list[Sentence]:
    """Add lower-case and upper-case copies. Shuffle, as files are sorted by genre and `train` shuffles only locally."""
    rng = random.Random(0)
    varied = sentences + [as_speech(sentence) for sentence in sentences if rng.random() < AS_SPEECH]
    varied += [in_capitals(sentence) for sentence in sentences if rng.random() < IN_CAPITALS]
    rng.shuffle(varied)
    return list(filter(None, varied))


def write_conllu(path: str, sentences: list[Sentence]) -> None:
    blocks = ("".join("\t".join(row) + "\n" for row in sentence) + "\n" for sentence in sentences)
    Path(path).write_text("".join(blocks), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=SOURCE_MODELS["english"])
    arguments = parser.parse_args()
    folder, output = arguments.folder.resolve(), arguments.output.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)  # The model records the names of its treebanks, which should hold no path.
        paths = [folder / f"{name}.conllu.gz" for name in ("ewt-train", "ewt-dev", "gum")]
        sentences = [sentence for path in paths for sentence in read_sentences(path)]
        write_conllu("ewt-and-gum.conllu", with_variants(sentences))
        Path("gum.trees").write_bytes(gzip.decompress((folder / "gum.trees.gz").read_bytes()))
        treebanks = ["ewt-and-gum.conllu", "gum.trees"]
        pipeline.train(
            treebanks,
            family="linear",
            jackknife=True,
            phrases="conversion",
            compact=True,
            projective=True,
            output=output,
            overwrite=True,
        )


if __name__ == "__main__":
    main()
