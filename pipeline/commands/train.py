"""treecast train"""

import os
import shlex
import tempfile
import time
from collections.abc import Sequence
from typing import Any

from treecast.pipeline.learning_options import check_at_least, thread_count
from treecast.pipeline.messages import say, warn
from treecast.pipeline.model_folder import ModelFolder
from treecast.pipeline.options import Path
from treecast.pipeline.training_data import TrainingData, read_training_data
from treecast.schemas.errors import InputError
from treecast.schemas.formats import ReadOptions
from treecast.schemas.limits import MAX_WORDS
from treecast.transforms.constituency.training import train_constituency_parser
from treecast.transforms.dependency.training import train_dependency_parser
from treecast.transforms.models import Model, knows_tags
from treecast.transforms.tagger.training import train_tagger


def train(
    treebank: Path,
    *,
    output: Path,
    best: int | None = None,
    dev: Path | None = None,
    seed: int = 0,
    overwrite: bool = False,
    workers: int | None = None,
    max_words: int = MAX_WORDS,
    tree_layout: str | None = None,
    escapes: str | None = None,
    encoding: str | Sequence[str] | None = None,
) -> dict[str, Any]:
    """Learn a tagger, and a parser for each kind of tree that the treebank holds. Give what `model.json` holds."""
    started, threads = time.perf_counter(), thread_count(workers)
    check_at_least("best", best, 1)
    options = ReadOptions(max_words=max_words, tree_layout=tree_layout, escapes=escapes, encoding=encoding)
    folder = ModelFolder(output)
    folder.check_free(overwrite)
    with tempfile.TemporaryDirectory(prefix="treecast-") as scratch:
        data = read_training_data(os.fspath(treebank), os.path.join(scratch, "train"), options, best)
        held_out = None if dev is None else read_training_data(os.fspath(dev), os.path.join(scratch, "dev"), options)
        model = _learn(data, held_out, seed, threads)
    about = {"treebank": data.summary(), "dev": held_out and held_out.summary(), "best": best, "seed": seed}
    document = folder.save(model, about, overwrite)
    parts = ", ".join(name for name, part in model._asdict().items() if part)
    say(f"\nWrote {folder.name} ({parts}) in {time.perf_counter() - started:.1f} s")
    say(f"Next:\n  treecast parse {shlex.quote(folder.name)} --text sentences.txt -o parsed")
    return document


def _learn(data: TrainingData, dev: TrainingData | None, seed: int, workers: int) -> Model:
    if dev and not knows_tags(sorted(data.tags), next(dev())["tags"]):
        raise InputError(f"Most tags of {dev.name} are not in {data.name}. Give a dev set with the same tag set.")

    def learn(trainer: Any, kind: str) -> Any:
        if not data.counts[kind]:
            return None
        if dev and not dev.counts[kind]:
            warn(f"{dev.name} holds no {kind}, so they are learned without a dev set.")
        return trainer(data, dev=dev if dev and dev.counts[kind] else None, seed=seed, workers=workers, report=say)

    return Model(
        learn(train_tagger, "words"),
        learn(train_dependency_parser, "dependencies"),
        learn(train_constituency_parser, "constituents"),
    )
