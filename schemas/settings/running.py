"""Where a command runs, and what it may replace."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Option, Settings


@dataclass(frozen=True, kw_only=True)
class Storing(Settings):
    # On the command line, all the flags that are not ours. A command that runs no job takes only those of storage.
    beam_options: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Overwriting(Settings):
    overwrite: Annotated[bool, Option("replace what an earlier command wrote there")] = False


@dataclass(frozen=True, kw_only=True)
class Threads(Settings):
    heading = "running"

    workers: Annotated[int | None, Option("how many cores to use on this machine", least=1, unless_given="all")] = None

    def threads(self) -> int:
        return self.workers or available_cores()


@dataclass(frozen=True, kw_only=True)
class Seeded(Threads):
    seed: Annotated[int, Option("for the order of the sentences in training")] = 0


@dataclass(frozen=True, kw_only=True)
class Running(Threads, Storing):
    shard_size: Annotated[
        int | None, Option("the work in one shard, in pairs of 25 words", least=1, unless_given="by corpus size")
    ] = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
