"""Passes over a corpus: the few operations in which every step is written.

A pass has a name and a plain function of one batch. The same passes run in a plain loop (`PlainPasses`), in a user's
Beam pipeline (`BeamPasses`), or as a job that can resume (`StoredPasses`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.transforms.batches.pairs import sifted
from treecast.transforms.passes.repeats import Keyed, KeysOf
from treecast.transforms.passes.summaries import merged

PassFunction = Callable[..., Any]
Result = Any  # In a plain loop this is the value itself. In Beam it is a collection that will stand for the value.


class Titled(str):
    """The short name of a pass, as files and the manifest have it, with the title that a user sees in its place."""

    title_text: str

    def __new__(cls, name: str, title: str = "") -> "Titled":
        titled = super().__new__(cls, name)
        titled.title_text = title or name
        return titled


def title_of(name: str) -> str:
    """Return what the terminal and a runner's graph call the pass. A name without a title stands for itself."""
    return name.title_text if isinstance(name, Titled) else name


class Passes(ABC):
    """A corpus in batches. Each input of a pass is a plain value, the Result of an earlier pass, or a list of those."""

    size: Result = None  # The number of pairs to learn from, or a bound on it, or None if nothing counts them.
    workers = 1  # The threads that a function may use while it runs alone, as a `finish` does.
    threads_per_batch = 1  # More than one if the corpus has fewer batches than there are cores.

    @abstractmethod
    def summarise(self, name: str, function: PassFunction, finish: PassFunction | None = None, **inputs: Any) -> Result:
        """Merge function(batch, **inputs) over all batches, and return finish(summary, **inputs)."""

    @abstractmethod
    def rewrite(self, name: str, function: PassFunction, **inputs: Any) -> "Passes":
        """Return the corpus whose batches are function(batch, **inputs), which is a table or a Sifted."""

    @abstractmethod
    def rewrite_with_repeats(self, name: str, keys_of: KeysOf, function: PassFunction, **inputs: Any) -> "Passes":
        """Rewrite, and give the function `repeats` too: the batch's ids that share a key with any lower id."""

    def project(self, name: str, function: PassFunction, **inputs: Any) -> "Passes":
        """Add the last rewrite of a method, whose batches have the columns of TREEBANK."""
        return self.rewrite(name, function, **inputs)

    def keep(self, name: str, function: PassFunction) -> None:  # noqa: B027
        """Store function(batch) as the run's analysis, where there is a run folder."""

    def may_exceed(self, pairs: int) -> bool:
        """Return False only if the corpus is already known to have at most this many pairs."""
        return not isinstance(self.size, int) or self.size > pairs

    def note_cost(self, cost: float) -> None:  # noqa: B027
        """Record the relative cost of the passes added since the last call, where progress is shown."""


class PlainPasses(Passes):
    """Runs each pass at once, in a plain loop over batches in memory."""

    def __init__(self, batches: Iterable[pa.Table], rejects: Iterable[pa.Table] = ()) -> None:
        self.batches = list(batches)
        self.rejects = list(rejects)

    def summarise(self, name: str, function: PassFunction, finish: PassFunction | None = None, **inputs: Any) -> Result:
        summary = reduce(merged, (function(batch, **inputs) for batch in self.batches))
        return summary if finish is None else finish(summary, **inputs)

    def rewrite(self, name: str, function: PassFunction, **inputs: Any) -> "PlainPasses":
        outputs = [sifted(function(batch, **inputs)) for batch in self.batches]
        return PlainPasses((out.kept for out in outputs), [*self.rejects, *(out.rejects for out in outputs)])

    def rewrite_with_repeats(self, name: str, keys_of: KeysOf, function: PassFunction, **inputs: Any) -> "PlainPasses":
        keyed = Keyed(*map(np.concatenate, zip(*map(keys_of, self.batches), strict=True)))
        return self.rewrite(name, function, repeats=np.unique(keyed.ids[keyed.is_later()]), **inputs)

    def table(self) -> pa.Table:
        return pa.concat_tables(self.batches)
