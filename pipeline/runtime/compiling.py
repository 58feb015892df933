"""Say when kernels are being compiled, and let spare cores compile those of later stages meanwhile.

Numba compiles one function at a time in a process, so the helpers are processes. They pass their work on through the
cache, and the job never waits for them.
"""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba.core import event

from treecast.transforms.io.messages import say

_HELPER = "treecast.pipeline.runtime.warm_up"


class _Announcer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, _: Any) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            say("Compiling for this machine. That takes up to a minute, and later runs start at once.")

    def on_end(self, _: Any) -> None:
        """Do nothing. Numba requires a listener to define this method too."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield


@contextmanager
def compiling_ahead(tasks: Sequence[str], spare_cores: int) -> Iterator[None]:
    """Run tasks of `warm_up` in helper processes for as long as the block lasts. Give the longest task first."""
    count = min(spare_cores, len(tasks)) if sys.executable else 0
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    helpers = [
        subprocess.Popen([sys.executable, "-P", "-m", _HELPER, *tasks[n::count]], **silent) for n in range(count)
    ]
    try:
        yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
