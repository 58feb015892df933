"""What every object store offers, a file that is read from one, and globs over the names of its objects."""

import errno
import io
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from typing import IO, Any, NamedTuple, NoReturn

from treecast.schemas.errors import AccessError, TreecastError

_LEAST_READ = 1 << 16
_MOST_READ_AHEAD = 1 << 23
_WILDCARD = re.compile(r"[*?[]")


class Stored(NamedTuple):
    size: int
    checksum: str


class DeniedError(AccessError):
    """The user's rights do not cover this request, though they may cover others."""


class Store(ABC):
    """An object store. A missing object raises FileNotFoundError, and any other failure a TreecastError."""

    def __init__(self) -> None:
        self._checked_buckets: set[str] = set()

    def check_bucket(self, url: str) -> None:
        """Raise an error if the URL's bucket is missing, which a request for one object does not reveal.

        The listing stays below the URL, since the user's rights may end there. A denial shows that the bucket exists.
        """
        if (bucket := bucket_and_key(url)[0]) not in self._checked_buckets:
            with suppress(DeniedError):
                self.below(f"{url}/.absent/")
            self._checked_buckets.add(bucket)

    @contextmanager
    def _examining_refusal(self, url: str) -> Iterator[None]:
        """When a request for an object is refused, ask a listing whether the object is merely missing.

        A store may deny that to a user whose rights cover one prefix. A listing's error also names the cause, such as
        an expired token, where the answer to a HEAD request has only a status.
        """
        try:
            yield
        except AccessError:
            is_missing = False
            try:
                is_missing = url not in self.below(url)
            except DeniedError:
                with suppress(DeniedError):  # The URL may name the very folder that the rights cover.
                    is_missing = bool(self.below(f"{url}/"))
            if is_missing:
                fail(url, 404, "", "")
            raise

    @abstractmethod
    def below(self, prefix: str) -> dict[str, Stored]:
        """Return the size and checksum of every object whose URL starts with `prefix`."""

    @abstractmethod
    def describe(self, url: str) -> Stored: ...

    @abstractmethod
    def read(self, url: str, start: int = 0, end: int | None = None) -> bytes:
        """Return the bytes from `start` up to `end` in one request, or fewer if the object ends before."""

    @abstractmethod
    def upload(self, url: str, content: IO[bytes], size: int) -> None:
        """Write an object, which appears whole or not at all."""

    @abstractmethod
    def copy(self, url: str, to: str) -> None: ...

    @abstractmethod
    def delete(self, urls: Sequence[str]) -> None:
        """Delete objects that are all in one bucket. They need not exist."""


def bucket_and_key(url: str) -> tuple[str, str]:
    bucket, _, key = url.partition("://")[2].partition("/")
    return bucket, key


def fail(url: str, status: int | None, cause: object, credentials_hint: str) -> NoReturn:
    """Raise the error that suits the HTTP `status` of the store's answer, which is None if there was no answer."""
    detail = " ".join(str(cause).split())[:300]
    if status == 404 and "bucket" in detail.lower().replace("/b/", ""):
        raise AccessError(f"{url}: there is no bucket {bucket_and_key(url)[0]!r}. Check its name.") from None
    if status == 404:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), url) from None
    if status in (401, 403):
        raise DeniedError(f"{url}: the store denies access ({detail}). {credentials_hint}") from None
    if status is not None and status < 500 and status not in (408, 429):
        raise AccessError(f"{url}: the store refuses the request ({detail}). Check the URL.") from None
    raise TreecastError(
        f"{url}: the store cannot be reached ({detail}). Check the network and the endpoint; the same command resumes."
    ) from None


class RemoteFile(io.RawIOBase):
    """An object as a file. Read-ahead grows as it is read in order, so streams take few requests, seeks few bytes."""

    def __init__(self, store: Store, url: str) -> None:
        self._store = store
        self._url = url
        self._position = 0
        self._size: int | None = None
        self._held = memoryview(b"")
        self._held_from = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END and self._size is None:
            self._size = self._store.describe(self._url).size
        self._position = offset + (0, self._position, self._size or 0)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start = self._position - self._held_from
        if not 0 <= start < len(self._held):
            if self._size is not None and self._position >= self._size:
                return 0
            ahead = min(2 * len(self._held), _MOST_READ_AHEAD) if start == len(self._held) else 0
            self._fetch(max(len(buffer), ahead, _LEAST_READ))
            start = 0
        found = self._held[start : start + len(buffer)]
        buffer[: len(found)] = found
        self._position += len(found)
        return len(found)

    def _fetch(self, count: int) -> None:
        self._held = memoryview(self._store.read(self._url, self._position, self._position + count))
        self._held_from = self._position
        if 0 < len(self._held) < count:
            self._size = self._position + len(self._held)


def fixed_start(pattern: str) -> str:
    return _WILDCARD.split(pattern, maxsplit=1)[0]


def matches_glob(url: str, pattern: str) -> bool:
    return _names_match(url.split("/"), pattern.split("/"))


def _names_match(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """Match as Python's `glob` does: wildcards skip hidden names, and `**` takes any number of folders, or none."""
    if not names or not patterns:
        return not names and not patterns
    is_hidden = names[0].startswith(".") and not patterns[0].startswith(".")
    if patterns[0] != "**":
        return not is_hidden and fnmatchcase(names[0], patterns[0]) and _names_match(names[1:], patterns[1:])
    takes_name = not is_hidden and (len(names) == len(patterns) == 1 or _names_match(names[1:], patterns))
    return takes_name or _names_match(names, patterns[1:])
