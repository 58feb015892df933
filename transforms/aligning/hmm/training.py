"""The passes that train the HMM aligner by EM and link the words of a corpus.

In one process, EM runs on 4,000 pairs, drawn in proportion to the mean rarity of their words, for eight iterations
without the tagger and three with it. One distributed iteration over `--aligner-sample` pairs follows. The translation
table keeps its two million largest entries. A word outside the sample is linked by its prefix, spelling and position.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.transforms.aligning.hmm.model import (
    Aligner,
    HmmCounts,
    HmmModel,
    encode_pairs,
    reestimate,
    untrained_model,
)
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, with_links
from treecast.transforms.batches.words import form_keys
from treecast.transforms.passes.enough import Enough
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import HashedCounts, Sample, merged, shuffled_ids
from treecast.transforms.tagging.induced import train_induced_tagger

LINKS_STAGE = Titled("align", "link the words")
FIRST_SAMPLE = 4000  # The number of pairs that the first rounds see.
# The least product of posteriors that counts as a link, in each round. With even jumps the HMM is IBM model 1.
_MODEL_1_FLOORS = (1e-4, 1e-3)  # More rounds of it let rare words collect wrong links.
_HMM_FLOORS = (1e-3,) * 6
_TAGGED_FLOORS = (1e-3,) * 3
_LAST_FLOOR = 3e-3
_CELLS_AT_A_TIME = 1 << 18  # Cells of link matrices. This bounds the memory of the first round, where most count.
_FIRST_SAMPLE_CELLS = 1000 * FIRST_SAMPLE


class EachSource(tuple[HmmCounts, ...]):
    """The expected counts of one round of EM, with one HmmCounts for each source language."""

    def merge(self, other: "EachSource") -> "EachSource":
        return EachSource(map(merged, self, other))


def train_aligners(pairs: Passes, sample: int) -> Result:
    """Add the passes that train on at most `sample` pairs, and return a list with an HmmModel for each source."""
    name = Titled("hmm 1", "train the aligner on a sample")
    first = min(FIRST_SAMPLE, sample)
    forms = (
        Enough(pairs).summarise(Titled("hmm words", "count the words for the aligner"), _count_forms)
        if pairs.may_exceed(first)
        else None
    )
    models = Enough(pairs).summarise(
        name, _sample_pairs, _train_on_sample, size=first, forms=forms, workers=pairs.workers
    )
    if sample > FIRST_SAMPLE and pairs.may_exceed(FIRST_SAMPLE):
        name = Titled("hmm 2", "train the aligner on a larger sample")
        models = pairs.summarise(name, _expect, _maximise, models=models, sample=sample, total=pairs.size)
    return models


def align_with_hmm(pairs: Passes, models: Result) -> Passes:
    """Return the pairs with the links that `models`, an HmmModel for each source, find."""
    return pairs.rewrite(LINKS_STAGE, link_words, models=models)


def link_words(pairs: pa.Table, models: list[HmmModel]) -> pa.Table:
    """Return one batch with new links for each source language, in its original order."""
    order = _by_length(pairs)
    each = zip(each_source(pairs.take(order)), models, strict=True)
    links = (arrays.from_links(Aligner(model).links(encode_pairs(view, model.tagger))) for view, model in each)
    return with_links(pairs, [own.take(np.argsort(order)) for own in links])


def _by_length(pairs: pa.Table) -> Longs:
    """Return the order that sorts the pairs by target length, since equal lengths share their jump probabilities."""
    return np.argsort(arrays.lengths(pairs["tokens"]), kind="stable")


def _count_forms(pairs: pa.Table) -> HashedCounts:
    return HashedCounts.of(form_keys(pairs["tokens"]), len(pairs))


def _sample_pairs(pairs: pa.Table, size: int, forms: HashedCounts | None, **_: object) -> Sample:
    """Favour pairs with a high share of rare words, or a small part on another subject would be linked badly."""
    if forms is None:
        return Sample.of(pairs, size)
    relative_lengths = arrays.lengths(pairs["tokens"]) * forms.pairs / max(forms.counts.sum(), 1)
    return Sample.of(pairs, size, forms.pairs, forms.rarities(pairs["tokens"]) / relative_lengths)


def _train_on_sample(sample: Sample, workers: int, **_: object) -> list[HmmModel]:
    return [train_aligner(view, workers) for view in each_source(sample.table())]


def train_aligner(pairs: pa.Table, workers: int = 1) -> HmmModel:
    """Return an aligner trained on pairs in memory. Its first links train a tagger, whose tags then improve them."""
    pairs = _shortest(pairs)
    model = _trained(untrained_model(), pairs, _MODEL_1_FLOORS + _HMM_FLOORS, len(_MODEL_1_FLOORS) - 1, workers)
    if pairs["source_tags"].null_count or not len(pairs):
        return model
    linked = with_links(pairs, [arrays.from_links(Aligner(model).links(encode_pairs(pairs)))])
    tagger = train_induced_tagger(linked, workers=workers)
    model = model._replace(affinities=np.ones_like(model.affinities), tagger=tagger)
    return _trained(model, pairs, _TAGGED_FLOORS, 0, workers)


def _trained(model: HmmModel, pairs: pa.Table, floors: tuple[float, ...], even_rounds: int, workers: int) -> HmmModel:
    """Run a round of EM for each floor. The first `even_rounds` leave the jump probabilities unchanged."""
    parts = [encode_pairs(part, model.tagger) for part in _parts(pairs.take(_by_length(pairs)), workers)]
    with ThreadPoolExecutor(workers) as threads:
        for number, floor in enumerate(floors):
            expect = partial(Aligner(model).expect, floor=floor, count_jumps=number >= even_rounds)
            model = reestimate(reduce(merged, threads.map(expect, parts)), model)
    return model


def _cells(pairs: pa.Table) -> Longs:
    return arrays.lengths(pairs["tokens"]) * arrays.lengths(pairs["source_tokens"])


def _shortest(pairs: pa.Table) -> pa.Table:
    """Return the shortest pairs that fit a budget of cells, since they give the most evidence for their cost."""
    cells = _cells(pairs)
    order = np.argsort(cells, kind="stable")
    return pairs.take(order[: np.searchsorted(np.cumsum(cells[order]), _FIRST_SAMPLE_CELLS) + 1])


def _parts(pairs: pa.Table, workers: int) -> Iterator[pa.Table]:
    """Split the pairs into at least one part, aiming at parts of equal cost and equally many for each worker."""
    cells = np.cumsum(_cells(pairs))
    total = int(cells[-1]) + 1 if len(cells) else 1
    count = workers * -(-total // (workers * _CELLS_AT_A_TIME))
    starts = np.flatnonzero(np.diff(cells * count // total)) + 1
    for start, end in zip([0, *starts], [*starts, len(pairs)], strict=True):
        yield pairs[start:end]


def _expect(pairs: pa.Table, models: list[HmmModel], sample: int, total: int | None) -> EachSource:
    if total is not None and total <= FIRST_SAMPLE:  # The first sample held the whole corpus.
        return EachSource()
    chosen = pairs.filter(shuffled_ids(pairs) / 2**64 <= sample / (total or sample))
    each = zip(each_source(chosen.take(_by_length(chosen))), models, strict=True)
    return EachSource(
        Aligner(model).expect(encode_pairs(view, model.tagger), _LAST_FLOOR, True) for view, model in each
    )


def _maximise(counts: EachSource, models: list[HmmModel], **_: object) -> list[HmmModel]:
    return list(map(reestimate, counts, models)) or models
