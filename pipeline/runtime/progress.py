"""Show how far a job has come. It reads the marks that workers leave, so it works with any runner."""

import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

from tqdm import tqdm

from treecast.schemas.errors import TreecastError
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say

_LOG_EVERY = 30.0  # Seconds between lines, where standard error is no terminal.
_QUIET_SECONDS = 20.0  # A job that is shorter than this gets no estimate of what is left.
_MINOR_COST = 1.0  # The cost of a stage for which no step gave one. The default job costs about 100.


class Pending(NamedTuple):
    """A stage that is still to run, with its cost relative to the others."""

    title: str
    cost: float | None = None


def bar(name: str, unit: str, total: int | None = None) -> tqdm:
    """Return a progress bar, which is drawn only on a terminal."""
    return tqdm(desc=name, unit=f" {unit}", total=total, leave=False, disable=None, file=sys.stderr)


@contextmanager
def showing_progress(work: Work, stages: Mapping[str, Pending], shards: int) -> Iterator[None]:
    ended = threading.Event()
    watcher = threading.Thread(target=_watch, args=(work, stages, shards, ended), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def what_is_left(share_done: float, seconds: float) -> str:
    """Estimate the rest of a job from the share of its cost that is done and the time that this took."""
    if seconds < _QUIET_SECONDS:
        return ""
    left = f"about {1 - share_done:.0%} of the job is left"
    minutes = round(seconds * (1 - share_done) / share_done / 60) if share_done > 0.05 else 0
    if not minutes:
        return left
    return f"{left}, or {minutes} min" if minutes < 120 else f"{left}, or {minutes / 60:.0f} h"


def _watch(work: Work, stages: Mapping[str, Pending], shards: int, ended: threading.Event) -> None:
    pause = 0.25 if storage.is_local(work.folder) else 5 + shards / 1000
    costs = [pending.cost or _MINOR_COST for pending in stages.values()]
    started = time.monotonic()

    def left(number: int, shards_done: int) -> str:
        spent = sum(costs[:number]) + costs[number] * shards_done / max(shards, 1)
        return what_is_left(spent / sum(costs), time.monotonic() - started)

    for number, (stage, pending) in enumerate(stages.items()):
        name = f"[{number + 1}/{len(stages)}] {pending.title}"
        logged = time.monotonic()
        with bar(name, "shards", shards) as shown, suppress(OSError, TreecastError):
            if shown.disable and not (ended.is_set() and not work.marked(stage)):
                say("; ".join(filter(None, [name, left(number, 0)])))
            while not work.is_finished(stage) and not ended.wait(pause):
                done = work.marked(stage)
                shown.update(done - shown.n)
                shown.set_postfix_str(left(number, done))
                if shown.disable and time.monotonic() - logged > _LOG_EVERY:
                    say(f"{name}: {done:,} of {shards:,} shards; {left(number, done)}")
                    logged = time.monotonic()
