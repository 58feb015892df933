"""Where a command runs, and what it may replace."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option, Settings


@dataclass(frozen=True, kw_only=True)
class Storing(Settings):
    # On the command line, these are all unknown flags. A command that runs no job accepts only the storage flags.
    beam_options: Sequence[str] = ()

    def runs_a_job(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class Overwriting(Settings):
    overwrite: Annotated[bool, Option("replace the output of an earlier command")] = False


@dataclass(frozen=True, kw_only=True)
class Threads(Settings):
    heading = Heading.RUNNING

    workers: Annotated[int | None, Option("how many cores to use on this machine", least=1, unless_given="all")] = None

    def threads(self) -> int:
        return self.workers or available_cores()


@dataclass(frozen=True, kw_only=True)
class Seeded(Threads):
    seed: Annotated[int, Option("the seed that shuffles the training sentences")] = 0


@dataclass(frozen=True, kw_only=True)
class Distributed(Threads, Storing):
    """A command that runs a job, and so takes the flags of Beam's runners."""

    def runs_a_job(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Running(Distributed):
    shard_size: Annotated[
        int | None,
        Option("the size of one unit of work, in pairs of about 25 words", least=1, unless_given="by corpus size"),
    ] = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
