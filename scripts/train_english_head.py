"""Rebuild the bundled parser of the encoder: python scripts/train_english_head.py FOLDER [-o MODEL]

The folder holds ewt-train.conllu.gz, gum.conllu.gz and gum.trees.gz. It takes about 20 CPU minutes.
"""

import argparse
from pathlib import Path

import pyarrow as pa

from treecast.pipeline.trainers.encoder import train_on_sentences
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.encoder.parser.weights import EncoderName
from treecast.transforms.evaluation.scored_files import load_sentences
from treecast.transforms.folders.model import ModelFolder
from treecast.weights import ENGLISH_ENCODER_PARSER

ENCODER = EncoderName("FacebookAI/xlm-roberta-base", "e73636d4f797dec63c3081bb6ed5c7b0bb3f2089", 8)
FILES = ("ewt-train.conllu.gz", "gum.conllu.gz", "gum.trees.gz")


def english_sentences(folder: Path) -> pa.Table:
    """Return EWT and GUM as SENTENCES. GUM has its bracketed trees beside its dependencies, and EWT has none."""
    ewt, gum, trees = (load_sentences("gold", str(folder / name), ReadOptions()) for name in FILES)
    for column in ("labels", "parents"):
        ewt = with_column(ewt, column, pa.nulls(len(ewt), ewt[column].type))
        gum = with_column(gum, column, trees[column])
    return pa.concat_tables([ewt, gum]).combine_chunks()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=ENGLISH_ENCODER_PARSER)
    arguments = parser.parse_args()
    trained = train_on_sentences(english_sentences(arguments.folder), ENCODER, None)
    about = {"treebank": {"name": ", ".join(FILES)}}
    ModelFolder(arguments.output).save(EncoderModel(trained, True, ENGLISH), about, overwrite=True)


if __name__ == "__main__":
    main()
