"""What treecast tells the user, on standard error."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_GIVEN = ContextVar[dict[str, str]]("warnings")


def printable(text: str) -> str:
    """Escape the control characters in a user's text, so that the terminal shows them and does not obey them."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    """Print a line on standard error, with its control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def noting_warnings() -> Iterator[None]:
    """Within this block, remember each warning, so that none is repeated and `warnings_given` can list them."""
    token = _GIVEN.set({})
    try:
        yield
    finally:
        _GIVEN.reset(token)


def warn(message: str, kind: str | None = None) -> None:
    """Print a warning, unless the command has already given one of this `kind`, or with this text."""
    given = _GIVEN.get({})
    if (kind or message) not in given:
        given[kind or message] = message
        say(f"warning: {message}")


def warnings_given() -> list[str]:
    return list(_GIVEN.get({}).values())


def itemised(counts: Mapping[str, int]) -> str:
    """Return the total and its parts, largest first, as in `12 (too_long 9, empty 3)`."""
    parts = ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items(), key=lambda item: -item[1]))
    return f"{sum(counts.values()):,}" + (f" ({parts})" if parts else "")
