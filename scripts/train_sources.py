"""Rebuild the bundled parsers of other source languages: python scripts/train_sources.py FOLDER [NAME ...]

The folder holds es.conllu.gz, fr.conllu.gz, pt.conllu.gz and ru.conllu.gz. Each model's README names its sources.
A NAME is a language, or `encoder` for the one parser that serves all four on top of the encoder.
"""

import argparse
import random
import tempfile
from pathlib import Path

import pyarrow as pa
from sources.variants import CODES, as_speech, read_treebank, with_curly_apostrophes, with_whole_tokens, write_treebank

from treecast import pipeline, weights
from treecast.pipeline.trainers.encoder import train_on_sentences
from treecast.schemas.formats.tokenisers import GENERIC
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.evaluation.scored_files import load_sentences
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.reading.columns.sentence import Sentence
from treecast.transforms.splitting.examples import splits_in
from treecast.transforms.splitting.training import train_splitter

# Each variant is made of this share of the sentences.
VARIANTS = {as_speech: 0.25, with_whole_tokens: 0.1, with_curly_apostrophes: 0.2}
WORDS_FOR_THE_ENCODER = 40_000  # From each language.


def with_variants(sentences: list[Sentence]) -> list[Sentence]:
    rng = random.Random(0)
    copies = [vary(sentence) for vary, share in VARIANTS.items() for sentence in sentences if rng.random() < share]
    varied = [*sentences, *filter(None, copies)]
    rng.shuffle(varied)
    return varied


def train_parser(treebank: Path, output: Path, scratch: Path) -> None:
    sentences = read_treebank(treebank)
    write_treebank(scratch / "trees.conllu", with_variants(sentences))
    trained = scratch / "model"
    pipeline.train(scratch / "trees.conllu", jackknife=True, projective=True, output=trained, overwrite=True)
    # The variants with whole tokens would teach the splitter to leave contractions alone.
    splits = splits_in([*sentences, *filter(None, map(with_curly_apostrophes, sentences))], GENERIC)
    has_contractions = any(sentence.ranges for sentence in sentences)
    splitter = train_splitter(splits, {}) if has_contractions else None
    model = ModelFolder(trained).load()._replace(tokeniser=GENERIC, splitter=splitter)
    ModelFolder(output).save(model, {"treebank": {"name": treebank.name}}, overwrite=True, compact=True)


def train_encoder_parser(treebanks: list[Path], scratch: Path) -> None:
    tables = []
    for treebank in treebanks:
        sentences = with_variants(read_treebank(treebank))
        share = WORDS_FOR_THE_ENCODER / sum(len(sentence.words) for sentence in sentences)
        write_treebank(scratch / "trees.conllu", sentences[: round(share * len(sentences))])
        tables.append(load_sentences("gold", str(scratch / "trees.conllu"), ReadOptions()))
    trees = pa.concat_tables(tables).combine_chunks()
    for column in ("labels", "parents"):
        trees = with_column(trees, column, pa.nulls(len(trees), trees[column].type))
    english = ModelFolder(weights.ENGLISH_ENCODER_PARSER).load().head
    model = EncoderModel(train_on_sentences(trees, english.encoder, english), False, GENERIC)
    about = {"treebank": {"name": ", ".join(treebank.name for treebank in treebanks)}}
    ModelFolder(weights.SOURCES_ENCODER_PARSER).save(model, about, overwrite=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[*CODES, "encoder"], metavar="NAME")
    arguments = parser.parse_args()
    treebanks = {name: arguments.folder / f"{code}.conllu.gz" for name, code in CODES.items()}
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.names:
            if name == "encoder":
                train_encoder_parser(list(treebanks.values()), Path(scratch))
            else:
                train_parser(treebanks[name], weights.SOURCE_MODELS[name], Path(scratch))


if __name__ == "__main__":
    main()
