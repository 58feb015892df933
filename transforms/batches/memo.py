"""Cache a value that is derived from a model's array, so that all shards share it for as long as the array lives."""

import weakref
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from numpy.typing import NDArray

Derived = TypeVar("Derived")


class ArrayMemo(Generic[Derived]):
    def __init__(self) -> None:
        self._known: dict[int, Derived] = {}

    def of(self, array: NDArray[Any], derive: Callable[[], Derived]) -> Derived:
        """Return `derive()`, computed once per array. The array must not change, and the result must not hold it."""
        if id(array) not in self._known:
            self._known[id(array)] = derive()
            weakref.finalize(array, self._known.pop, id(array), None)
        return self._known[id(array)]
