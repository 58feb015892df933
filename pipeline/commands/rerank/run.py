"""The function `rerank`."""

import os
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.messages import say
from treecast.pipeline.cli.results import results_to
from treecast.pipeline.commands.rerank.inputs import (
    FORMAT,
    Guide,
    TreesBeside,
    load_reranker,
    open_guide,
    read_lists,
)
from treecast.pipeline.commands.rerank.usage import RerankSettings
from treecast.pipeline.folders.base import check_file_is_free
from treecast.pipeline.folders.protection import check_output_file
from treecast.pipeline.runtime.installation import version
from treecast.schemas.errors import InputError
from treecast.schemas.formats.limits import MAX_WORDS_CEILING
from treecast.schemas.settings.options import path_text
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import bracket_strings, to_trees
from treecast.transforms.io.writing import as_lines
from treecast.transforms.parsers.reranking.candidates import Candidates, jackknifed
from treecast.transforms.parsers.reranking.reranker import Reranker, TrainingLists, choose, train_reranker

Made = TypeVar("Made")


@command(RerankSettings)
def rerank(settings: RerankSettings) -> dict[str, Any]:
    """With a reranker, write the best tree of each list and give counts. Otherwise train one, store it and give it."""
    options = ReadOptions.among(settings)
    lists = os.fspath(settings.lists)
    name = path_text(settings.output)
    threads = settings.threads()
    if settings.reranker is not None:
        check_output_file(name, settings)
        weights = load_reranker(os.fspath(settings.reranker))
        guide = open_guide(os.fspath(settings.guide), options)
        return _apply(_counted(read_lists(lists, options), guide), guide, weights, name, threads)
    if name is None:
        raise InputError("Give -o, the file that is to hold the reranker.")
    check_file_is_free(name, settings.overwrite)
    check_output_file(name, settings)
    guide = open_guide(os.fspath(settings.guide), options)
    gold = TreesBeside("gold", os.fspath(settings.gold or lists), options)
    batches = _own_lists(gold, settings.folds, settings.seed, threads) if settings.folds else read_lists(lists, options)
    return _train(_counted(batches, guide, gold), guide, gold, name, settings.seed, threads)


def _own_lists(gold: TreesBeside, folds: int, seed: int, threads: int) -> Iterator[Candidates]:
    if folds > len(gold.trees):
        raise InputError(f"--folds is {folds}, but {gold.name} has only {len(gold.trees)} trees. Give fewer folds.")
    for row in np.flatnonzero(arrays.lengths(gold.trees["tokens"]) > MAX_WORDS_CEILING):
        raise InputError(f"{gold.name}: sentence {row} (from 0) has over {MAX_WORDS_CEILING} words. Leave it out.")
    return jackknifed(gold.trees, folds, seed=seed, workers=threads, report=say)


def _counted(batches: Iterable[Candidates], *others: object) -> Iterator[Candidates]:
    """At the end, the files of trees must have had as many sentences."""
    count = 0
    for candidates in batches:
        count += len(candidates.ids)
        yield candidates
    for other in others:
        if isinstance(other, TreesBeside):
            other.check_count(count)


def _in_threads(work: Callable[[Candidates], Made], batches: Iterable[Candidates], threads: int) -> Iterator[Made]:
    """In order, and with only a few batches in hand."""
    with ThreadPoolExecutor(threads) as pool:
        pending = deque[Future[Made]]()
        for batch in batches:
            pending.append(pool.submit(work, batch))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _train(
    batches: Iterable[Candidates], guide: Guide, gold: TreesBeside, name: str, seed: int, threads: int
) -> dict[str, Any]:
    def filled() -> Iterator[Candidates]:
        found = False
        for candidates in batches:
            if len(candidates.scores):
                found = True
                yield candidates.without_empty()
        if not found:
            raise InputError("No list holds a tree, so there is nothing to learn from. Check the parser's output.")

    trained = train_reranker(
        _in_threads(lambda lists: TrainingLists(lists, guide(lists), gold.of(lists)), filled(), threads), seed
    )
    content = {"lists": trained.lists, "seed": seed, "training_f1": trained.f1, "weights": trained.weights}
    document = FORMAT.write_document(name, {"treecast": version(), **content}, checked=True)
    skipped = len(gold.trees) - trained.lists
    say(f"Wrote {name}, from {trained.lists:,} lists" + f"; {skipped:,} more are empty" * bool(skipped) + ".")
    say("Labelled F1 on them: " + ", ".join(f"{kind} {f1:.1f}" for kind, f1 in trained.f1.items()))
    return document


def _apply(
    batches: Iterable[Candidates], guide: Guide, weights: Reranker, name: str | None, threads: int
) -> dict[str, Any]:
    counts = Counter[str]()
    with results_to(name) as emit:
        for text, found in _in_threads(partial(_best_trees, guide, weights), batches, threads):
            counts.update(found)
            emit(text)
    say("Reranked {sentences:,} sentences: {changed:,} got another tree, and {empty:,} have none.".format_map(counts))
    return dict(counts)


def _best_trees(guide: Guide, weights: Reranker, candidates: Candidates) -> tuple[bytes, dict[str, int]]:
    """A line for each sentence, which is blank if its list is empty."""
    lines = pa.repeat("", len(candidates.ids))
    lists = candidates.without_empty()
    changed = 0
    if len(lists.ids):
        chosen = choose(lists, guide(lists), weights)
        best = lists.trees.take(chosen)
        changed = int(np.sum(chosen != lists.offsets[:-1]))
        texts = bracket_strings(to_trees(best["parents"]), arrays.items(best["labels"]), arrays.items(best["tokens"]))
        lines = pc.replace_with_mask(lines, np.diff(candidates.offsets) > 0, texts)
    return as_lines(lines), {"sentences": len(lines), "changed": changed, "empty": len(lines) - len(lists.ids)}
