"""The stage that turns the input files into shards of records, and watches that they stay in step.

Large input is read by the workers: each indexes a piece of a file, and then each gathers a shard from the pieces.
Small input, and what cannot be cut, is streamed by the driver.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from treecast.pipeline.runtime.job import SPLIT, Job, StoredPasses
from treecast.pipeline.runtime.runners import check_needs
from treecast.pipeline.runtime.vetting import check_step
from treecast.schemas.errors import AccessError, DryRunEnded, InputError
from treecast.schemas.formats.inputs import Origin
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.in_step import WINDOW, Fits, SizeWatch
from treecast.transforms.reading.lockstep import UnequalCountsError, in_lockstep, part_records
from treecast.transforms.reading.pieces import cutting
from treecast.transforms.reading.pieces.cutting import Piece
from treecast.transforms.reading.pieces.plan import (
    EMPTY_INDEX,
    PieceIndex,
    SplitPlan,
    index_piece,
    lines_before,
    plan_split,
)
from treecast.transforms.reading.shards import choose_shard_size, cut_shards, pair_costs

INDEX = Titled("index", "index the input")
CHECK_WORKERS = Titled("check workers", "check the workers")
LEAST_BYTES_FOR_WORKERS = 1 << 23  # The driver reads less than this before a cluster could start a stage.


def read(job: Job, corpus: Corpus, shard_size: int | None) -> StoredPasses:
    """Split the corpus into shards of records, and return them. Without `shard_size`, a size is chosen."""
    return on_checked_workers(_split(job, corpus, shard_size))


def on_checked_workers(shards: StoredPasses) -> StoredPasses:
    """Make all passes over the shards wait until the workers have found the folders and extras that the job needs."""
    job = shards.job
    needs = job.execution.environment.needs
    if job.execution.is_local or not needs:
        return shards
    numbers = StoredPasses(job, None, shards.written, CHECK_WORKERS)
    return StoredPasses(job, shards.name, job.stage(CHECK_WORKERS, numbers, {"needs": needs}, step=check_needs))


def _split(job: Job, corpus: Corpus, shard_size: int | None) -> StoredPasses:
    size = shard_size or choose_shard_size(corpus, job.execution.slots)
    if not job.work.is_finished(SPLIT) and (plan := _plan_by_workers(job, corpus, size)):
        job.bounds = plan.bounds
        planned = StoredPasses(job, None, job.started(INDEX), INDEX)
        judge = partial(_judge_gathered, corpus=corpus.for_workers())
        inputs = {"plan": planned.written, "work": job.work}
        gathered = job.stage(SPLIT, planned, inputs, step=_gather, finish=judge, keeps_shards=True)
        return StoredPasses(job, SPLIT, gathered)
    streamer = _Streamer(job, corpus)
    return job.split(cut_shards(streamer.rows(), corpus, size), streamer.check)


class _Streamer:
    def __init__(self, job: Job, corpus: Corpus) -> None:
        self._job = job
        self._corpus = corpus
        self._watch = SizeWatch(list(corpus.origins))
        self._unequal_counts: Mapping[str, int] | None = None

    def rows(self) -> Iterator[pa.Table]:
        """Yield the records. An error about unequal counts waits for `check`, which finds its cause in the shards."""
        try:
            for rows in in_lockstep(self._corpus.origins):
                self._watch.add(rows)
                yield rows
        except UnequalCountsError as error:
            self._unequal_counts = error.counts

    def check(self) -> None:
        self._watch.flush()
        check_step(self._corpus, self._job.work, self._job.bounds, self._watch, self._unequal_counts)


class _Indexed(NamedTuple):
    """What the workers found in the pieces of the input. The dicts are keyed by the number of the piece."""

    indexes: dict[int, PieceIndex]
    faulty: dict[int, bool]
    unseen: int  # The number of pieces that lie where the workers cannot see them.


def _plan_by_workers(job: Job, corpus: Corpus, shard_size: int) -> SplitPlan | None:
    """Let the workers index the input, and return the plan of its shards. Return None if the driver must read it."""
    if not job.work.is_finished(INDEX):
        sizes = corpus.file_sizes
        pieces = cutting.cut_pieces(corpus.origins, sizes)
        may_see = job.execution.may_share_disk or not any(map(storage.is_local, sizes))
        is_worth_it = sum(sizes.values()) >= LEAST_BYTES_FOR_WORKERS
        if not (may_see and is_worth_it and all(map(cutting.can_be_read_in_pieces, corpus.origins.values()))):
            return None
        inputs = {"pieces": pieces, "corpus": corpus.for_workers(), "work": job.work}
        try:
            job.run_alone(INDEX, len(pieces), inputs, step=_index, finish=partial(_plan, shard_size=shard_size))
        except DryRunEnded:
            say("The dry run built the graph that indexes the input. The next one needs the index, so it is made here.")
            job.work.finish(INDEX, _plan_on_driver(pieces, corpus, job.work, shard_size))
    plan: SplitPlan | None = job.result(INDEX)
    return plan


def _plan_on_driver(pieces: list[Piece], corpus: Corpus, work: Work, shard_size: int) -> SplitPlan | None:
    found = [_index(number, pieces, corpus, work) for number in range(len(pieces))]
    indexes = {number: index for one in found for number, index in one.indexes.items()}
    faulty = {number: True for one in found for number in one.faulty}
    return _plan(_Indexed(indexes, faulty, sum(one.unseen for one in found)), pieces, corpus, work, shard_size)


def _index(number: int, pieces: list[Piece], corpus: Corpus, work: Work) -> _Indexed:
    piece = pieces[number]
    origin = corpus.origins[piece.role]
    path = origin.paths[piece.part]
    if storage.is_local(path) and storage.matching(path) != {path: piece.size}:
        return _Indexed({}, {}, 1)
    if (span := cutting.span_of(piece, origin)) is None:
        return _Indexed({number: EMPTY_INDEX}, {}, 0)
    try:
        index = index_piece(origin, path, span, work.shard(INDEX, number), partial(pair_costs, corpus=corpus))
    except AccessError:
        raise
    except InputError:  # Its message needs the number of lines in the pieces before it.
        return _Indexed({}, {number: True}, 0)
    return _Indexed({number: index}, {}, 0)


def _plan(found: _Indexed, pieces: list[Piece], corpus: Corpus, work: Work, shard_size: int) -> SplitPlan | None:
    if found.unseen:
        return None
    if found.faulty:
        number = min(found.faulty)
        _read_again(pieces[number], corpus.origins[pieces[number].role], lines_before(pieces, found.indexes, number))
        return None
    plan = plan_split(corpus.origins, pieces, found.indexes, shard_size)
    return plan if plan.bounds[-1] else None


def _read_again(piece: Piece, origin: Origin, lines: int) -> None:
    """Read a faulty piece again, now that `lines` lines are known to precede it, so that its error names the line."""
    span = cutting.span_of(piece, origin)
    assert span is not None
    span.first_line += lines
    for _ in part_records(origin, origin.paths[piece.part], span):
        pass


def _gather(number: int, plan: SplitPlan, work: Work) -> dict[int, Fits]:
    """Write one shard. Return how well the sentence lengths fit in each window of pairs that starts in the shard."""
    path_of: Callable[[int], str] = partial(work.shard, INDEX)
    start, end = plan.bounds[number : number + 2]
    watched = range(-(-start // WINDOW) * WINDOW, -(-end // WINDOW) * WINDOW)
    rows = plan.rows(range(start, max(watched.stop, end) if watched else end), path_of)
    storage.write_arrow(work.shard(SPLIT, number), rows[: end - start])
    watch = SizeWatch(list(plan.roles), watched.start)
    if watched:
        watch.add(rows[watched.start - start :])
        watch.flush()
    return {watched.start: watch.fits()} if watched else {}


def _judge_gathered(fits: dict[int, Fits], plan: SplitPlan, work: Work, corpus: Corpus) -> list[int]:
    watch = SizeWatch(list(plan.roles))
    for first in sorted(fits):
        watch.extend(fits[first])
    check_step(corpus, work, plan.bounds, watch, plan.unequal_counts)
    return plan.bounds
