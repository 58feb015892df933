"""The last stage of a job that writes a run: check that each pair is there once, count, and write the splits."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.runtime.job import Job, StoredPasses
from treecast.schemas.errors import TreecastError
from treecast.schemas.tables.treebank import BULKY_COLUMNS, NOISE, REJECTS, SPLIT, TREEBANK, Noise
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import tree_words
from treecast.transforms.folders.work import Output
from treecast.transforms.io import storage
from treecast.transforms.noise.sieve import noise_message
from treecast.transforms.passes.moves import Passes, Titled

VERIFY = Titled("verify", "verify that no pair is lost")
_EXAMPLES = 3  # Of each kind of noise.


class NoiseExamples(NamedTuple):
    rows: list[tuple[str, int, str]]  # The kind, the id and the message.

    def merge(self, other: "NoiseExamples") -> "NoiseExamples":
        rows = sorted([*self.rows, *other.rows])
        return NoiseExamples([row for kind in Noise for row in [own for own in rows if own[0] == kind][:_EXAMPLES]])


class Account(NamedTuple):
    trees: int
    reasons: Counter[str]
    fallbacks: Counter[str]
    noise: Counter[str]  # Among the trees.
    splits: Counter[str]
    examples: NoiseExamples


def verify(treebank: Passes) -> None:
    """Add the stage. It reads the written files, so it finds what a runner or a store has lost."""
    assert isinstance(treebank, StoredPasses)
    job = treebank.job
    treebank.summarise(VERIFY, account_for_shard, output=job.output, writers=job.writers, bounds=job.bounds)


def account_for_shard(number: int, output: Output, writers: list[str], bounds: list[int]) -> Account:
    """Count one shard's trees and rejects. Raise TreecastError if a pair is lost or doubled."""
    part = output.part(number)
    trees = storage.read_parquet(part) if storage.exists(part) else TREEBANK.empty_table()
    paths = filter(storage.exists, (output.rejects_part(stage, number) for stage in writers))
    rejects = pa.concat_tables([REJECTS.empty_table(), *map(storage.read_parquet, paths)])
    found = np.sort(np.append(arrays.numbers(trees["id"]), arrays.numbers(rejects["id"])))
    expected = output.first_id + np.arange(bounds[number], bounds[number + 1])
    if not np.array_equal(found, expected):
        raise TreecastError(
            f"Rows were lost or doubled: the {len(expected):,} pairs from {expected[0]} on gave {len(found):,} rows "
            "of treebank and rejects. Remove the run folder and run the job again."
        )
    fallbacks, noise, splits = (_counted(trees[name]) for name in ("fallback", NOISE.name, SPLIT.name))
    for_trainers = trees.drop_columns([name for name in BULKY_COLUMNS if name in trees.column_names])
    for split in splits:
        storage.write_parquet(output.split_part(split, number), for_trainers.filter(pc.equal(trees[SPLIT.name], split)))
    return Account(len(trees), _counted(rejects["reason"]), fallbacks, noise, splits, _examples(trees, rejects))


def _counted(column: pa.ChunkedArray) -> Counter[str]:
    return Counter({entry["values"]: entry["counts"] for entry in pc.value_counts(column.drop_null()).to_pylist()})


def _examples(trees: pa.Table, rejects: pa.Table) -> NoiseExamples:
    rows = []
    for kind in map(str, Noise):
        rejected = rejects.filter(pc.equal(rejects["reason"], kind))[:_EXAMPLES].to_pylist()
        rows += [(kind, reject["id"], reject["message"]) for reject in rejected]
        marked = trees.take(np.flatnonzero(arrays.flags(pc.equal(trees[NOISE.name], kind)))[:_EXAMPLES])
        sources = (
            [[]] * len(marked) if marked["source_tree"].null_count else tree_words(marked["source_tree"]).to_pylist()
        )
        for source, row in zip(sources, marked.select(["id", "tokens"]).to_pylist(), strict=True):
            rows.append((kind, row["id"], noise_message(kind, source, row["tokens"])))
    return NoiseExamples(rows)


def verified_counts(job: Job) -> dict[str, Any]:
    account: Account = job.result(VERIFY)
    noise = account.noise + Counter({str(kind): account.reasons[kind] for kind in Noise})
    return {
        "pairs": job.bounds[-1],
        "trees": account.trees,
        "rejects": account.reasons.total(),
        "rejects_by_reason": dict(sorted(account.reasons.items())),
        "fallbacks": dict(sorted(account.fallbacks.items())),
        "noise": dict(sorted(noise.items())),
        "splits": dict(sorted(account.splits.items())),
    }


def noise_examples(job: Job) -> list[dict[str, Any]]:
    return [dict(zip(("kind", "id", "message"), row, strict=True)) for row in job.result(VERIFY).examples.rows]
