"""Train a model of the encoder family: tune the bundled encoder's parser, or train a parser for another encoder."""

import os
from collections import Counter
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.trainers.data import TrainingData
from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.commands import TrainSettings
from treecast.schemas.settings.encoding import AUTO, NONE
from treecast.schemas.settings.options import refuse_options
from treecast.transforms.batches import arrays
from treecast.transforms.encoder.parser.model import EncodedWords, EncoderModel
from treecast.transforms.encoder.parser.vectors import encode, word_encoder
from treecast.transforms.encoder.parser.weights import EncoderName, EncoderParser, Standardiser, examples_of
from treecast.transforms.encoder.pretrained import choose_device, layers_of, missing_libraries, require_libraries
from treecast.transforms.encoder.trial import MOST_UNKNOWN, TRIAL_PAIRS
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.io.messages import say
from treecast.transforms.parsers.constituency.parsing import commonest_chains
from treecast.transforms.parsers.dependency.labelling import UNKNOWN_RELATION
from treecast.transforms.parsers.dependency.parser import with_lifted_arcs
from treecast.weights import ENGLISH_ENCODER_PARSER

_LEAST_AGREEMENT = 0.45  # The share of the treebank's heads that the untuned parser finds in a known language.
_MOST_STANDARDISED = 100_000
_DEPTH = 2 / 3  # Syntax is clearest below the top layers.


def train_encoder_model(data: TrainingData, settings: TrainSettings) -> EncoderModel | None:
    """Return a model trained on an encoder, or None if another family is to be trained instead."""
    wanted = settings.encoder
    if wanted == NONE:
        return None
    refuse_options({"family": settings.family}, "a model on an encoder")
    if wanted == AUTO and (obstacle := _obstacle(data, settings)):
        say(f"Training without the encoder, since {obstacle}.")
        return None
    require_libraries()
    linear_options = {"dev": settings.dev, "jackknife": settings.jackknife or None, "compact": settings.compact or None}
    refuse_options(linear_options, "a model on an encoder")
    if not data.counts["dependencies"]:
        raise InputError(f"{data.name} holds no dependencies, which a model on an encoder needs. Leave out --encoder.")
    choose_device(settings.device)
    sentences = data.sample(settings.encoder_sample)
    if len(sentences) < data.counts["sentences"]:
        say(f"Learning from {len(sentences):,} of the sentences; --encoder-sample raises that.")
    bundled = _bundled().head
    is_bundled = wanted in (AUTO, bundled.encoder.name)
    name = bundled.encoder if is_bundled else _named(wanted)
    start = bundled if is_bundled else None
    sentences = sentences if settings.projective else with_lifted_arcs(sentences)
    parser = train_on_sentences(sentences, name, start, settings.seed, settings.threads())
    tokeniser = data.chosen_tokeniser()
    return EncoderModel(parser, data.counts["constituents"] > 0, tokeniser, data.splitter(tokeniser))


def train_on_sentences(
    sentences: pa.Table, name: EncoderName, start: EncoderParser | None, seed: int = 0, workers: int = 1
) -> EncoderParser:
    """Tune `start` on SENTENCES. Without it, train a parser that ignores word order, to serve other languages."""
    from treecast.transforms.encoder.parser.network import (
        FROM_SCRATCH,
        ON_A_TREEBANK,
        train_encoder_parser,
        with_classes,
    )

    say(f"Reading {len(sentences):,} sentences with {name.name}.")
    vectors = encode(sentences["tokens"], name, workers)
    standardiser = Standardiser.of(vectors[:: 1 + len(vectors) // _MOST_STANDARDISED])
    tags, relations = (_by_frequency(sentences[column]) for column in ("tags", "deprels"))
    chains = commonest_chains(lambda: [sentences]) or [UNKNOWN_LABEL]
    if start is None:
        parser = EncoderParser(name, standardiser, tags, relations, chains, np.zeros(0, np.float32))
    else:
        parser = with_classes(start._replace(standardiser=standardiser), tags, relations, chains)
    return train_encoder_parser(
        parser, examples_of(sentences, vectors, parser), ON_A_TREEBANK if start else FROM_SCRATCH, seed, say
    )


def _bundled() -> EncoderModel:
    return cast(EncoderModel, ModelFolder(ENGLISH_ENCODER_PARSER).load())


def _named(name: str) -> EncoderName:
    located = os.path.abspath(name) if os.path.isdir(name) else name
    return EncoderName(located, "", max(round(_DEPTH * layers_of(located)), 1))


def _by_frequency(lists: pa.ChunkedArray) -> list[str]:
    counts = Counter(arrays.items(lists).drop_null().to_pylist()) or Counter([UNKNOWN_RELATION])
    return sorted(counts, key=lambda name: (-counts[name], name))


def _obstacle(data: TrainingData, settings: TrainSettings) -> str | None:
    if missing_libraries():
        return "the extra `neural` is not installed"
    if not data.counts["dependencies"]:
        return "there are no dependencies"
    choose_device(settings.device)
    model = _bundled()
    sentences = data.sample(TRIAL_PAIRS)
    sentences = sentences.filter(arrays.lengths(sentences["heads"]) > 0)
    tokens = arrays.whole(sentences["tokens"])
    if (unknown := word_encoder(model.head.encoder).coverage(tokens.to_pylist()).unknown_share) > MOST_UNKNOWN:
        return f"it cannot read {unknown:.0%} of the words"
    if not len(sentences):
        return None
    vectors = encode(tokens, model.head.encoder)
    untuned = EncodedWords(model._replace(head=model.head._replace(standardiser=Standardiser.of(vectors))), vectors)
    heads = untuned.find_dependencies(tokens, untuned.tag(tokens)).heads
    agreement = pc.mean(pc.equal(arrays.items(heads), arrays.items(sentences["heads"]))).as_py() or 0
    return f"its parser finds only {agreement:.0%} of the treebank's arcs" if agreement < _LEAST_AGREEMENT else None
