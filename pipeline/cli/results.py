"""Where a command's results go: a file, or the standard output."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from treecast.pipeline.cli.pipes import writing_to_a_pipe
from treecast.transforms.io import storage


@contextmanager
def results_to(name: str | None) -> Iterator[Callable[[bytes], object]]:
    if name is not None:
        with storage.create_for_user(name) as file:
            yield file.write
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        yield _write_to_standard_output
    else:  # A notebook's output takes only text.
        yield lambda content: sys.stdout.write(content.decode())


def _write_to_standard_output(content: bytes) -> None:
    with writing_to_a_pipe():
        sys.stdout.buffer.write(content)
