"""Keep Beam's log from the user. Even its import warns, of cloud libraries that we do not use."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def silence() -> Iterator[None]:
    before = logging.root.manager.disable
    handlers = logging.root.handlers[:]
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
        logging.root.handlers[:] = handlers  # A call of logging.warning adds one, and then basicConfig does nothing.
