"""Where a command's results go: a file, or the standard output."""

import errno
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def results_to(name: str | None) -> Iterator[Callable[[bytes], object]]:
    """Yield a function that writes bytes to the named file, or to standard output if `name` is None."""
    from treecast.transforms.io import storage  # This is imported late, so that --help does not load Arrow.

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


@contextmanager
def writing_to_a_pipe() -> Iterator[None]:
    """Raise BrokenPipeError if the reader has left. Windows reports that as an invalid argument."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, "The pipe is closed") from error
        raise
