"""A bounded part of a corpus to learn from. Counts over more pairs would cost time, and change nothing that matters."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from treecast.transforms.passes.moves import Passes, PassFunction, Result
from treecast.transforms.passes.summaries import shuffled_ids

ENOUGH_PAIRS = 250_000


class Enough(NamedTuple):
    """The pairs that come first in the fixed shuffle. So it holds every smaller sample that is drawn evenly."""

    corpus: Passes

    def summarise(self, name: str, function: PassFunction, finish: PassFunction | None = None, **inputs: Any) -> Result:
        if not self.corpus.may_exceed(ENOUGH_PAIRS):
            return self.corpus.summarise(name, function, finish, **inputs)
        on_enough = OnEnough(function, ENOUGH_PAIRS)
        finish = finish and partial(_without_size, finish)
        return self.corpus.summarise(name, on_enough, finish, corpus_size=self.corpus.size, **inputs)


@dataclass(frozen=True)
class OnEnough:
    function: PassFunction
    enough: int

    def __call__(self, pairs: pa.Table, /, corpus_size: int | None, **inputs: Any) -> Any:
        if corpus_size and corpus_size > self.enough:
            pairs = pairs.filter(shuffled_ids(pairs) / 2**64 < self.enough / corpus_size)
        return self.function(pairs, **inputs)


def _without_size(finish: PassFunction, summary: Any, /, corpus_size: int | None, **inputs: Any) -> Any:
    return finish(summary, **inputs)
