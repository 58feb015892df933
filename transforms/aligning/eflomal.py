"""Align with eflomal (Östling and Tiedemann 2016), which learns from the corpus itself.

Its program seeds itself, so no two runs agree exactly.

Aligning, as passes over a corpus.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.aligning.symmetrise import BOTH, HEURISTIC_BY_NAME, kept_by_heuristic
from treecast.transforms.aligning.eflomal_priors import PRIORS, Text, count_priors
from treecast.transforms.aligning.eflomal_program import sample_links
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import token_sides, with_links
from treecast.transforms.passes.moves import Passes, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.reading.symmetrise import FlatLinks, unite, weighted_links

MAX_WORDS = 1023  # eflomal's limit. A pair with a longer sentence gets no links.

_STEM_LETTERS = 4
_AGREED_WEIGHT = 0.95
_GROWN_WEIGHT = 0.45
_STRAY_WEIGHT = 0.2


def align_corpus(source: pa.ListArray, target: pa.ListArray, threads: int | None = None) -> pa.ListArray:
    """Train on the pairs and align them. Only links that both directions found weigh more than 0.5."""
    forward, backward = sample_links(_encode(source), _encode(target), PRIORS.empty_table(), threads)
    return _weigh(forward, backward, len(source))


def train_priors(source: pa.ListArray, target: pa.ListArray, threads: int | None = None) -> bytes:
    """Train on a sample, and return what was learnt as a compressed Arrow stream."""
    texts = _encode(source), _encode(target)
    priors = count_priors(*texts, *sample_links(*texts, PRIORS.empty_table(), threads))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, PRIORS, options=pa.ipc.IpcWriteOptions(compression="zstd")) as stream:
        stream.write_table(priors)
    return bytes(sink.getvalue())


def align_with_priors(
    source: pa.ListArray, target: pa.ListArray, priors: bytes, threads: int | None = None
) -> pa.ListArray:
    """Align one shard as `align_corpus` would, helped by the result of `train_priors`."""
    counts = pa.ipc.open_stream(priors).read_all()
    forward, backward = sample_links(_encode(source), _encode(target), counts, threads)
    return _weigh(forward, backward, len(source))


def _encode(sentences: pa.ListArray) -> Text:
    """Number the lower-cased stems. Cutting words short is a stemmer that needs no language."""
    lengths = pc.list_value_length(sentences).fill_null(0).to_numpy()
    fits = lengths <= MAX_WORDS
    tokens = pc.list_flatten(sentences.filter(pa.array(fits)))
    stems = pc.utf8_slice_codeunits(pc.utf8_lower(tokens), 0, _STEM_LETTERS).dictionary_encode()
    offsets = np.concatenate([[0], np.cumsum(lengths * fits)])
    return Text(stems.dictionary.cast(pa.string()), stems.indices.to_numpy(), offsets)


def _weigh(forward: FlatLinks, backward: FlatLinks, pairs: int) -> pa.ListArray:
    candidates = unite(forward, backward, pairs)
    grown = kept_by_heuristic(candidates, HEURISTIC_BY_NAME["grow-diag"])
    weights = np.select([candidates.directions == BOTH, grown], [_AGREED_WEIGHT, _GROWN_WEIGHT], _STRAY_WEIGHT)
    return weighted_links(candidates, weights.astype(np.float32))


class EflomalResult(NamedTuple):
    """For each source: the links of a corpus that fitted in the sample, or else priors for aligning its shards."""

    links: list[pa.Table]
    priors: list[bytes]


def align_statistically(pairs: Passes, sample: int, threads: int | None = None) -> Passes:
    trained = pairs.summarise(
        Titled("eflomal", "train eflomal"), sample_words, train_eflomal, size=sample, threads=threads
    )
    return pairs.rewrite(Titled("align", "link the words"), link_by_counts, trained=trained)


def sample_words(pairs: pa.Table, size: int, threads: int | None) -> Sample:
    words = {str(number): source for number, (source, _) in enumerate(token_sides(pairs))}
    return Sample.of(pa.table({"id": pairs["id"], "tokens": pairs["tokens"], **words}), size)


def train_eflomal(sample: Sample, size: int, threads: int | None) -> EflomalResult:
    ids, target, *sources = map(arrays.whole, sample.table().columns)
    if sample.seen > len(ids):
        return EflomalResult([], [train_priors(source, target, threads) for source in sources])
    return EflomalResult([pa.table({"id": ids, "links": align_corpus(s, target, threads)}) for s in sources], [])


def link_by_counts(pairs: pa.Table, trained: EflomalResult) -> pa.Table:
    if trained.links:
        return with_links(pairs, [rows["links"].take(pc.index_in(pairs["id"], rows["id"])) for rows in trained.links])
    each = zip(token_sides(pairs), trained.priors, strict=True)
    return with_links(pairs, [align_with_priors(*sides, priors, threads=1) for sides, priors in each])
