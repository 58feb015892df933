"""Show how far a job has come. It reads the marks that workers leave, so it works with any runner."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from tqdm import tqdm

from treecast.schemas.errors import TreecastError
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say

_LOG_EVERY = 30.0  # Seconds between lines, where standard error is no terminal.


def bar(name: str, unit: str, total: int | None = None) -> tqdm:
    """A bar on a terminal, and nothing elsewhere."""
    return tqdm(desc=name, unit=f" {unit}", total=total, leave=False, disable=None, file=sys.stderr)


@contextmanager
def showing_progress(work: Work, stages: Sequence[str], shards: int) -> Iterator[None]:
    ended = threading.Event()
    watcher = threading.Thread(target=_watch, args=(work, stages, shards, ended), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


def _watch(work: Work, stages: Sequence[str], shards: int, ended: threading.Event) -> None:
    pause = 0.25 if storage.is_local(work.folder) else 5 + shards / 1000
    for number, stage in enumerate(stages, 1):
        name = f"[{number}/{len(stages)}] {stage}"
        logged = time.monotonic()
        with bar(name, "shards", shards) as shown, suppress(OSError, TreecastError):
            if shown.disable and not (ended.is_set() and not work.marked(stage)):
                say(name)
            while not work.is_finished(stage) and not ended.wait(pause):
                done = work.marked(stage)
                shown.update(done - shown.n)
                if shown.disable and time.monotonic() - logged > _LOG_EVERY:
                    say(f"{name}: {done:,} of {shards:,} shards")
                    logged = time.monotonic()
