"""The command `train`: train a model on runs or treebanks, in one process."""

import os
import shlex
import tempfile
import time
from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.runtime.compiling import announcing_compilation
from treecast.pipeline.trainers.data import read_training_data
from treecast.pipeline.trainers.encoder import train_encoder_model
from treecast.pipeline.trainers.families import train_model
from treecast.schemas.settings.commands import TrainSettings
from treecast.schemas.settings.options import path_texts
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.folders.protection import check_output_folder
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say


@command(TrainSettings)
def train(settings: TrainSettings) -> dict[str, Any]:
    """Train a tagger, and a parser for each kind of tree in the treebank. Return the content of `model.json`."""
    started = time.perf_counter()
    options = ReadOptions.among(settings)
    folder = ModelFolder(settings.output)
    check_output_folder(folder, settings, settings.overwrite)
    with tempfile.TemporaryDirectory(prefix="treecast-") as scratch, announcing_compilation():
        names = path_texts(settings.treebank)
        data = read_training_data(names, os.path.join(scratch, "train"), options, settings.best, settings.split)
        data.letters = settings.letters
        dev = None
        if settings.dev is not None:
            is_same = storage.resolved(os.fspath(settings.dev)) in map(storage.resolved, names)
            split = "dev" if settings.split and is_same else None
            dev = read_training_data(path_texts(settings.dev), os.path.join(scratch, "dev"), options, split=split)
        model = train_encoder_model(data, settings) or train_model(data, dev, settings)
    about = {
        "treebank": data.summary(),
        "dev": dev and dev.summary(),
        "best": settings.best,
        "split": settings.split,
        "seed": settings.seed,
    }
    document = folder.save(model, about, settings.overwrite, settings.compact)
    say(f"\nWrote {folder.name} ({', '.join(model.parts)}) in {time.perf_counter() - started:.1f} s")
    say(f"Next:\n  treecast parse {shlex.quote(folder.name)} --text sentences.txt -o parsed")
    return document
