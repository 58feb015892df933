"""treecast rerank"""

import os
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.documents import write_document
from treecast.pipeline.learning_options import check_at_least, thread_count
from treecast.pipeline.messages import say
from treecast.pipeline.options import Path, path_text
from treecast.pipeline.rerank_inputs import (
    FORMAT_VERSION,
    KIND,
    Guide,
    TreesBeside,
    load_reranker,
    open_guide,
    read_lists,
)
from treecast.schemas.errors import InputError
from treecast.schemas.formats import ReadOptions
from treecast.schemas.limits import MAX_WORDS_CEILING
from treecast.transforms import arrays, storage
from treecast.transforms.reranking.candidates import Candidates, jackknifed
from treecast.transforms.reranking.reranker import Lesson, Reranker, choose, train_reranker
from treecast.transforms.trees import bracket_strings, to_trees
from treecast.transforms.writing import as_lines

Made = TypeVar("Made")


def rerank(
    lists: Path,
    *,
    guide: Path,
    reranker: Path | None = None,
    gold: Path | None = None,
    folds: int | None = None,
    output: Path | None = None,
    overwrite: bool = False,
    seed: int = 0,
    workers: int | None = None,
    encoding: str | Sequence[str] | None = None,
) -> dict[str, Any]:
    """With a reranker, write the best tree of each list and give counts. Otherwise train one, store it and give it."""
    if [reranker, gold, folds].count(None) != 2:
        raise InputError("Give one of: --reranker, to choose trees; --gold or --folds, to train a reranker.")
    check_at_least("folds", folds, 2)
    options, threads, name = ReadOptions(encoding=encoding), thread_count(workers), path_text(output)
    if reranker is not None:
        if name is not None and storage.absolute(name) == storage.absolute(os.fspath(reranker)):
            raise InputError(f"{name} is the reranker, and the trees would replace it. Choose another -o.")
        weights, guiding = load_reranker(os.fspath(reranker)), open_guide(os.fspath(guide), options)
        return _apply(_counted(read_lists(os.fspath(lists), options), guiding), guiding, weights, name, threads)
    if name is None:
        raise InputError("Give -o, the file that is to hold the reranker.")
    if storage.exists(name) and not overwrite:
        raise InputError(f"{name} exists. Choose another -o, or give --overwrite.")
    guiding, answers = open_guide(os.fspath(guide), options), TreesBeside("gold", os.fspath(gold or lists), options)
    batches = _own_lists(answers, folds, seed, threads) if folds else read_lists(os.fspath(lists), options)
    return _train(_counted(batches, guiding, answers), guiding, answers, name, seed, threads)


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
        _in_threads(lambda lists: Lesson(lists, guide(lists), gold.of(lists)), filled(), threads), seed
    )
    content = {"lists": trained.lists, "seed": seed, "training_f1": trained.f1, "weights": trained.weights}
    document = write_document(name, KIND, FORMAT_VERSION, content)
    skipped = len(gold.trees) - trained.lists
    say(f"Wrote {name}, from {trained.lists:,} lists" + f"; {skipped:,} more are empty" * bool(skipped) + ".")
    say("Labelled F1 on them: " + ", ".join(f"{kind} {f1:.1f}" for kind, f1 in trained.f1.items()))
    return document


def _apply(
    batches: Iterable[Candidates], guide: Guide, weights: Reranker, name: str | None, threads: int
) -> dict[str, Any]:
    counts = Counter[str]()
    with nullcontext() if name is None else storage.create_for_user(name) as file:
        for text, found in _in_threads(partial(_best_trees, guide, weights), batches, threads):
            counts.update(found)
            if file is None:
                sys.stdout.write(text.decode())
            else:
                file.write(text)
    say("Reranked {sentences:,} sentences: {changed:,} got another tree, and {empty:,} have none.".format_map(counts))
    return dict(counts)


def _best_trees(guide: Guide, weights: Reranker, candidates: Candidates) -> tuple[bytes, dict[str, int]]:
    """A line for each sentence, which is blank if its list is empty."""
    lines, lists, changed = pa.repeat("", len(candidates.ids)), candidates.without_empty(), 0
    if len(lists.ids):
        chosen = choose(lists, guide(lists), weights)
        best, changed = lists.trees.take(chosen), int(np.sum(chosen != lists.offsets[:-1]))
        texts = bracket_strings(to_trees(best["parents"]), arrays.items(best["labels"]), arrays.items(best["tokens"]))
        lines = pc.replace_with_mask(lines, np.diff(candidates.offsets) > 0, texts)
    return as_lines(lines), {"sentences": len(lines), "changed": changed, "empty": len(lines) - len(lists.ids)}
