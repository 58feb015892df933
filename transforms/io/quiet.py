"""Keep Beam's log from the user, and leave the rest of the caller's logging alone."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

_NOISY_PACKAGES = ("apache_beam", "grpc")


def _shared(change: Callable[[], AbstractContextManager[None]]) -> Callable[[], AbstractContextManager[None]]:
    """Let threads overlap in a change to the process: the first to enter makes it, and the last to leave undoes it."""
    lock = threading.Lock()
    undoing = ExitStack()
    users = 0

    @contextmanager
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if users == 0:
                undoing.enter_context(change())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if users == 0:
                    undoing.close()

    return use


class _LastResort(logging.Handler):
    """A handler that shows what Python would without a root handler: the warnings that no other handler takes."""

    def emit(self, record: logging.LogRecord) -> None:
        logger: logging.Logger | None = logging.getLogger(record.name)
        while logger:
            if any(handler is not self for handler in logger.handlers):
                return
            logger = logger.parent
        if logging.lastResort and record.levelno >= logging.lastResort.level:
            logging.lastResort.handle(record)


@_shared
@contextmanager
def guarding_root_logger() -> Iterator[None]:
    """Keep Beam from setting up the root logger, after which the caller's own `basicConfig` would do nothing."""
    placeholder = _LastResort()
    logging.root.addHandler(placeholder)
    try:
        yield
    finally:
        logging.root.removeHandler(placeholder)


@_shared
@contextmanager
def silence() -> Iterator[None]:
    """Stop the records of Beam and gRPC short of the root logger. A handler on their own loggers still gets them."""
    with guarding_root_logger(), ExitStack() as undoing:
        for logger in map(logging.getLogger, _NOISY_PACKAGES):
            sink = logging.NullHandler()
            undoing.callback(logger.removeHandler, sink)
            undoing.callback(setattr, logger, "propagate", logger.propagate)
            logger.addHandler(sink)
            logger.propagate = False
        undoing.callback(logging.root.removeFilter, _is_not_beams)
        logging.root.addFilter(_is_not_beams)
        yield


def _is_not_beams(record: logging.LogRecord) -> bool:
    """Return False for a record from Beam, some of whose modules log straight to the root logger."""
    return "apache_beam" not in Path(record.pathname).parts
