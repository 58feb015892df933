"""The last stage of a job: check, from the files that it wrote, that every pair is there exactly once."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from treecast.pipeline.runtime.job import Job, StoredPasses
from treecast.pipeline.runtime.stages import Output
from treecast.schemas.errors import TreecastError
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.passes.moves import Passes

VERIFY = "verify"


class Account(NamedTuple):
    trees: int
    reasons: Counter[str]
    fallbacks: Counter[str]


def verify(treebank: Passes) -> None:
    assert isinstance(treebank, StoredPasses)
    job = treebank.job
    treebank.summarise(VERIFY, account_for_shard, output=job.output, writers=job.writers, bounds=job.bounds)


def account_for_shard(number: int, output: Output, writers: list[str], bounds: list[int]) -> Account:
    def rows(paths: list[str], column: str) -> tuple[list[Any], Counter[str]]:
        tables = [storage.read_parquet(path, ["id", column]) for path in paths if storage.exists(path)]
        names = Counter(name for table in tables for name in table[column].drop_null().to_pylist())
        return [arrays.numbers(table["id"]) for table in tables], names

    trees, fallbacks = rows([output.part(number)], "fallback")
    rejects, reasons = rows([output.rejects_part(stage, number) for stage in writers], "reason")
    found = np.sort(np.concatenate([*trees, *rejects, []]))
    expected = np.arange(bounds[number], bounds[number + 1])
    if not np.array_equal(found, expected):
        raise TreecastError(
            f"Rows were lost or doubled: the {len(expected):,} pairs from {expected[0]} on gave {len(found):,} rows "
            "of treebank and rejects. Remove the run folder and run the job again."
        )
    return Account(sum(map(len, trees)), reasons, fallbacks)


def verified_counts(job: Job) -> dict[str, Any]:
    account: Account = job.result(VERIFY)
    return {
        "pairs": job.bounds[-1],
        "trees": account.trees,
        "rejects": account.reasons.total(),
        "rejects_by_reason": dict(sorted(account.reasons.items())),
        "fallbacks": dict(sorted(account.fallbacks.items())),
    }
