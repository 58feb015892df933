"""The command `rerank`: choose the best tree of each k-best list, or train the reranker that does so.

The reranker compares each candidate with the tree of a guide, which is a parser trained on projected trees.
"""

import math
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
from treecast.pipeline.cli.results import results_to
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_WORDS_CEILING
from treecast.schemas.settings.commands import RerankSettings
from treecast.schemas.settings.options import path_text
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.treebank import KBEST
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import bracket_strings, to_trees
from treecast.transforms.evaluation.scored_files import load_sentences
from treecast.transforms.folders.base import check_file_is_free
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.folders.run import RunFolder, is_run
from treecast.transforms.io.installation import version
from treecast.transforms.io.messages import say
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.parsers.constituency.chains import Labelled, phrases_of
from treecast.transforms.parsers.model import knows_tags
from treecast.transforms.parsers.reranking.candidates import (
    TREES_AT_ONCE,
    Candidates,
    from_kbest,
    jackknifed,
    read_scored_trees,
)
from treecast.transforms.parsers.reranking.reranker import Reranker, TrainingLists, choose, train_reranker
from treecast.transforms.reading.corpus import file_origin
from treecast.transforms.reading.samples import sample_lines
from treecast.transforms.writing.lines import as_lines

FORMAT = StoredFormat("reranker", 1)

Guide = Callable[[Candidates], Labelled]  # Returns the guide's phrases for each sentence. No list may be empty.
Outcome = TypeVar("Outcome")


class ParallelTrees:
    """The gold's or the guide's trees, from a file or a run with the same sentences as the k-best lists."""

    def __init__(self, role: str, name: str, options: ReadOptions) -> None:
        self.name = name
        self.trees = load_sentences(role, name, options)

    def check_count(self, lists: int, *, ended: bool = True) -> None:
        if lists > len(self.trees) or (ended and lists < len(self.trees)):
            amount = f"{lists:,}" if ended else f"at least {lists:,}"
            raise InputError(
                f"{self.name} has {len(self.trees):,} sentences, but there are {amount} lists. "
                "Give the same sentences in the same order."
            )

    def of(self, candidates: Candidates) -> pa.Table:
        """Return the trees for the sentences of these lists, after checking that their lengths agree."""
        self.check_count(int(candidates.ids.max()) + 1, ended=False)
        trees = self.trees.take(candidates.ids)
        theirs = arrays.lengths(trees["tokens"])
        ours = arrays.lengths(candidates.sentences()["tokens"])
        for row in np.flatnonzero((theirs != ours) & (theirs > 0)):
            raise InputError(
                f"Sentence {candidates.ids[row]} (from 0) has {theirs[row]} words in {self.name}, but {ours[row]} in "
                "its list. Give the same sentences in the same order, with the same tokens."
            )
        return trees

    def __call__(self, candidates: Candidates) -> Labelled:
        return phrases_of(self.of(candidates))


@command(RerankSettings)
def rerank(settings: RerankSettings) -> dict[str, Any]:
    """Given `reranker`, write the best tree of each list and return counts. Else train, store and return a reranker."""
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
    gold = ParallelTrees("gold", os.fspath(settings.gold or lists), options)
    batches = (
        _jackknifed_lists(gold, settings.folds, settings.seed, threads)
        if settings.folds
        else read_lists(lists, options)
    )
    return _train(_counted(batches, guide, gold), guide, gold, name, settings.seed, threads)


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
    """Return the chosen trees, one on each line, and counts. A sentence whose list is empty gets a blank line."""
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


def _train(
    batches: Iterable[Candidates], guide: Guide, gold: ParallelTrees, name: str, seed: int, threads: int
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


def _jackknifed_lists(gold: ParallelTrees, folds: int, seed: int, threads: int) -> Iterator[Candidates]:
    if folds > len(gold.trees):
        raise InputError(f"--folds is {folds}, but {gold.name} has only {len(gold.trees)} trees. Give fewer folds.")
    for row in np.flatnonzero(arrays.lengths(gold.trees["tokens"]) > MAX_WORDS_CEILING):
        raise InputError(f"{gold.name}: sentence {row} (from 0) has over {MAX_WORDS_CEILING} words. Leave it out.")
    return jackknifed(gold.trees, folds, seed=seed, workers=threads, report=say)


def read_lists(name: str, options: ReadOptions) -> Iterator[Candidates]:
    """Return batches with one k-best list for each sentence, in order. The list of a reject is empty."""
    if is_run(name):
        return _run_lists(RunFolder(name))
    origin = file_origin("system", name, options)
    sample_lines("file of lists", origin)  # This refuses an empty file.
    return read_scored_trees(origin)


def _run_lists(run: RunFolder) -> Iterator[Candidates]:
    manifest = run.manifest()
    done = 0
    if not (count := manifest["settings"].get("kbest")):
        raise InputError(f"{run.name} holds no k-best lists. Make them with `treecast parse --kbest 50`.")
    for rows in run.batches(["id", KBEST.name]):
        for piece in rows.to_batches(max(TREES_AT_ONCE // count, 1)):
            ids = arrays.numbers(piece["id"])
            slots = np.arange(done, done := int(ids[-1]) + 1)
            yield from_kbest(
                slots, piece[KBEST.name].take(pa.array(np.searchsorted(ids, slots), mask=~np.isin(slots, ids)))
            )
    slots = np.arange(done, manifest["counts"]["pairs"])
    yield from_kbest(slots, pa.nulls(len(slots), KBEST.type))


def open_guide(name: str, options: ReadOptions) -> Guide:
    """Return the guide that `name` stands for: a model folder that parses the sentences, or a parser's trees."""
    folder = ModelFolder(name)
    if not folder.exists():
        return ParallelTrees("system", name, options)
    model = folder.load()
    if "constituents" not in model.parts:
        raise InputError(f"{name} has no constituency parser. Train the guide on a run that has bracketed trees.")

    def guide(candidates: Candidates) -> Labelled:
        tokens, tags = candidates.sentences().select(["tokens", "tags"]).columns
        for row in np.flatnonzero(arrays.lengths(tokens) > MAX_WORDS_CEILING):
            cause = f"has more than {MAX_WORDS_CEILING} words, which the guide cannot parse"
            raise InputError(f"Sentence {candidates.ids[row]} (from 0) {cause}. Split it, or leave it out.")
        tags = tags if knows_tags(model.tags, tags) else model.tag(tokens)
        constituents = model.find_constituents(tokens, tags)
        assert constituents is not None
        return Labelled(constituents.phrases.spans, constituents.phrases.labels)

    return guide


def load_reranker(name: str) -> Reranker:
    weights = FORMAT.read_document(name).get("weights")
    if not isinstance(weights, dict) or not all(type(w) is float and math.isfinite(w) for w in weights.values()):
        raise InputError(f"{name}: the weights of this reranker are damaged. Train it again.")
    return weights


def _counted(batches: Iterable[Candidates], *others: object) -> Iterator[Candidates]:
    """Yield the batches, and then check that each ParallelTrees among `others` has as many sentences."""
    count = 0
    for candidates in batches:
        count += len(candidates.ids)
        yield candidates
    for other in others:
        if isinstance(other, ParallelTrees):
            other.check_count(count)


def _in_threads(
    work: Callable[[Candidates], Outcome], batches: Iterable[Candidates], threads: int
) -> Iterator[Outcome]:
    """Yield the result of `work` for each batch, in order, with only a few batches in memory at once."""
    with ThreadPoolExecutor(threads) as pool:
        pending = deque[Future[Outcome]]()
        for batch in batches:
            pending.append(pool.submit(work, batch))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
