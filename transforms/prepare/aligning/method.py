"""Aligning, as passes over a corpus."""

import threading
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, with_links
from treecast.transforms.passes.moves import Passes
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.prepare.aligning import eflomal
from treecast.transforms.prepare.aligning.pretrained import choose_device

if TYPE_CHECKING:
    from treecast.transforms.prepare.aligning.neural import NeuralAligner

_LOADING = threading.Lock()
_LOADED: dict[tuple[str, int, str], "NeuralAligner"] = {}


def _sides(pairs: pa.Table) -> list[tuple[pa.ListArray, pa.ListArray]]:
    """The tokens of each source language, with those of the target."""
    return [(arrays.whole(view["source_tokens"]), arrays.whole(view["tokens"])) for view in each_source(pairs)]


def align_neurally(pairs: Passes, model: str, layer: int, threads: int | None = 1, device: str = "auto") -> Passes:
    return pairs.rewrite("align", link_by_vectors, model=model, layer=layer, threads=threads, device=device)


def neural_aligner(model: str, layer: int, device: str) -> "NeuralAligner":
    """The model is loaded once in each worker process, and its threads share it."""
    from treecast.transforms.prepare.aligning.neural import NeuralAligner

    with _LOADING:
        if (key := (model, layer, device)) not in _LOADED:
            _LOADED.clear()
            choose_device(device)
            _LOADED[key] = NeuralAligner(model, layer)
        return _LOADED[key]


def link_by_vectors(pairs: pa.Table, model: str, layer: int, threads: int | None, device: str) -> pa.Table:
    aligner = neural_aligner(model, layer, device)
    aligner.encoder.threads = threads
    return with_links(pairs, [aligner.align(*sides) for sides in _sides(pairs)])


class EflomalResult(NamedTuple):
    """For each source: the links of a corpus that fitted in the sample, or else priors for aligning its shards."""

    links: list[pa.Table]
    priors: list[bytes]


def align_statistically(pairs: Passes, sample: int, threads: int | None = None) -> Passes:
    trained = pairs.summarise("eflomal", sample_words, train_eflomal, size=sample, threads=threads)
    return pairs.rewrite("align", link_by_counts, trained=trained)


def sample_words(pairs: pa.Table, size: int, threads: int | None) -> Sample:
    words = {str(number): source for number, (source, _) in enumerate(_sides(pairs))}
    return Sample.of(pa.table({"id": pairs["id"], "tokens": pairs["tokens"], **words}), size)


def train_eflomal(sample: Sample, size: int, threads: int | None) -> EflomalResult:
    ids, target, *sources = map(arrays.whole, sample.table().columns)
    if sample.seen > len(ids):
        return EflomalResult([], [eflomal.train_priors(source, target, threads) for source in sources])
    return EflomalResult(
        [pa.table({"id": ids, "links": eflomal.align_corpus(s, target, threads)}) for s in sources], []
    )


def link_by_counts(pairs: pa.Table, trained: EflomalResult) -> pa.Table:
    if trained.links:
        return with_links(pairs, [rows["links"].take(pc.index_in(pairs["id"], rows["id"])) for rows in trained.links])
    each = zip(_sides(pairs), trained.priors, strict=True)
    return with_links(pairs, [eflomal.align_with_priors(*sides, priors, threads=1) for sides, priors in each])
