"""The function `train`."""

import os
import shlex
import tempfile
import time
from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.messages import say, warn
from treecast.pipeline.commands.train.training_data import TrainingData, read_training_data
from treecast.pipeline.commands.train.usage import TrainSettings
from treecast.pipeline.folders.model import ModelFolder
from treecast.schemas.errors import InputError
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.parsers.constituency.training import train_constituency_parser
from treecast.transforms.parsers.dependency.training import train_dependency_parser
from treecast.transforms.parsers.families.linear import LinearModel
from treecast.transforms.parsers.families.protocol import knows_tags
from treecast.transforms.parsers.tagger.training import train_tagger


@command(TrainSettings)
def train(settings: TrainSettings) -> dict[str, Any]:
    """Learn a tagger, and a parser for each kind of tree that the treebank holds. Give what `model.json` holds."""
    started = time.perf_counter()
    options = ReadOptions.among(settings)
    folder = ModelFolder(settings.output)
    folder.check_free(settings.overwrite)
    with tempfile.TemporaryDirectory(prefix="treecast-") as scratch:
        data = read_training_data(os.fspath(settings.treebank), os.path.join(scratch, "train"), options, settings.best)
        dev = None
        if settings.dev is not None:
            dev = read_training_data(os.fspath(settings.dev), os.path.join(scratch, "dev"), options)
        model = _learn(data, dev, settings.seed, settings.threads())
    about = {"treebank": data.summary(), "dev": dev and dev.summary(), "best": settings.best, "seed": settings.seed}
    document = folder.save(model, about, settings.overwrite)
    say(f"\nWrote {folder.name} ({', '.join(model.parts)}) in {time.perf_counter() - started:.1f} s")
    say(f"Next:\n  treecast parse {shlex.quote(folder.name)} --text sentences.txt -o parsed")
    return document


def _learn(data: TrainingData, dev: TrainingData | None, seed: int, workers: int) -> LinearModel:
    if dev and not knows_tags(sorted(data.tags), next(dev())["tags"]):
        raise InputError(f"Most tags of {dev.name} are not in {data.name}. Give a dev set with the same tag set.")

    def learn(trainer: Any, kind: str) -> Any:
        if not data.counts[kind]:
            return None
        if dev and not dev.counts[kind]:
            warn(f"{dev.name} holds no {kind}, so they are learned without a dev set.")
        return trainer(data, dev=dev if dev and dev.counts[kind] else None, seed=seed, workers=workers, report=say)

    return LinearModel(
        learn(train_tagger, "words"),
        learn(train_dependency_parser, "dependencies"),
        learn(train_constituency_parser, "constituents"),
    )
