"""What `rerank` reads: k-best lists, the guide's trees, and a stored reranker."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from treecast.pipeline.documents import read_document
from treecast.pipeline.model_folder import ModelFolder
from treecast.pipeline.run_folder import RunFolder, is_run
from treecast.pipeline.scored_files import load_sentences
from treecast.schemas.errors import InputError
from treecast.schemas.formats import ReadOptions
from treecast.schemas.limits import MAX_WORDS_CEILING
from treecast.schemas.parsing import KBEST
from treecast.transforms import arrays
from treecast.transforms.constituency.chains import Labelled, phrases_of
from treecast.transforms.constituency.parsing import parse_constituents
from treecast.transforms.models import knows_tags
from treecast.transforms.reading.corpus import file_origin
from treecast.transforms.reading.samples import sample_lines
from treecast.transforms.reranking.candidates import Candidates, from_kbest
from treecast.transforms.reranking.reranker import Reranker
from treecast.transforms.reranking.scored_trees import TREES_AT_ONCE, read_scored_trees
from treecast.transforms.tagger.model import tag_sentences

KIND, FORMAT_VERSION = "reranker", 1

Guide = Callable[[Candidates], Labelled]  # Takes lists of which none is empty.


def read_lists(name: str, options: ReadOptions) -> Iterator[Candidates]:
    """Every sentence has a list, in order. That of a reject is empty."""
    if is_run(name):
        return _run_lists(RunFolder(name))
    origin = file_origin("system", name, options)
    sample_lines("file of lists", origin)  # Refuses an empty one.
    return read_scored_trees(origin)


def _run_lists(run: RunFolder) -> Iterator[Candidates]:
    manifest, done = run.manifest(), 0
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
        self.name, self.trees = name, load_sentences(role, name, options)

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
        theirs, ours = arrays.lengths(trees["tokens"]), arrays.lengths(candidates.sentences()["tokens"])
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
    tagger, _, parser = folder.load()
    if parser is None:
        raise InputError(f"{name} has no constituency parser. Train the guide on a run that has bracketed trees.")

    def guide(candidates: Candidates) -> Labelled:
        tokens, tags = candidates.sentences().select(["tokens", "tags"]).columns
        for row in np.flatnonzero(arrays.lengths(tokens) > MAX_WORDS_CEILING):
            cause = f"has more than {MAX_WORDS_CEILING} words, which the guide cannot parse"
            raise InputError(f"Sentence {candidates.ids[row]} (from 0) {cause}. Split it, or leave it out.")
        tags = tags if knows_tags(tagger.tags, tags) else tag_sentences(tokens, tagger)
        return Labelled(*parse_constituents(tokens, tags, parser).phrases[:2])

    return guide


def load_reranker(name: str) -> Reranker:
    weights = read_document(name, KIND, FORMAT_VERSION).get("weights")
    if not isinstance(weights, dict) or not all(type(w) is float and math.isfinite(w) for w in weights.values()):
        raise InputError(f"{name}: the weights of this reranker are damaged. Train it again.")
    return weights
