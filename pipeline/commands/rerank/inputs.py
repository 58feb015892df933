"""What `rerank` reads: k-best lists, the guide's trees, and a stored reranker."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from treecast.pipeline.folders.model import ModelFolder
from treecast.pipeline.folders.run import RunFolder, is_run
from treecast.pipeline.folders.scored_files import load_sentences
from treecast.schemas.errors import InputError
from treecast.schemas.formats.limits import MAX_WORDS_CEILING
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.kbest import KBEST
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.corpus import file_origin
from treecast.transforms.io.reading.samples import sample_lines
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.parsers.constituency.chains import Labelled, phrases_of
from treecast.transforms.parsers.families.protocol import knows_tags
from treecast.transforms.parsers.reranking.candidates import Candidates, from_kbest
from treecast.transforms.parsers.reranking.reranker import Reranker
from treecast.transforms.parsers.reranking.scored_trees import TREES_AT_ONCE, read_scored_trees

FORMAT = StoredFormat("reranker", 1)

Guide = Callable[[Candidates], Labelled]  # Takes lists of which none is empty.


def read_lists(name: str, options: ReadOptions) -> Iterator[Candidates]:
    """Every sentence has a list, in order. That of a reject is empty."""
    if is_run(name):
        return _run_lists(RunFolder(name))
    origin = file_origin("system", name, options)
    sample_lines("file of lists", origin)  # Refuses an empty one.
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


class TreesBeside:
    """A file or a run of trees for the same sentences as the lists."""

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


def open_guide(name: str, options: ReadOptions) -> Guide:
    """A model parses the sentences itself. Any other parser is given by its trees."""
    folder = ModelFolder(name)
    if not folder.exists():
        return TreesBeside("system", name, options)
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
