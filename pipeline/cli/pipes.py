"""Recognise a closed pipe on every system."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def writing_to_a_pipe() -> Iterator[None]:
    """Raise BrokenPipeError if the reader has left. Windows reports that as an invalid argument."""
    try:
        yield
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, "The pipe is closed") from error
        raise
