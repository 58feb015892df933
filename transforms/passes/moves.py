"""Passes over a corpus: the few moves that every method is written in.

A method is a list of named passes, each a plain function of one batch. The same list then runs in a plain
loop (here), inside someone's Beam pipeline (`beam_passes`), or as a job that can resume (`pipeline.job`).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import pyarrow as pa

from treecast.transforms.batches.pairs import sifted
from treecast.transforms.passes.summaries import merged

Step = Callable[..., Any]
Result = Any  # The value itself in a plain loop; in Beam, a collection that will hold just that value.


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
    """A corpus in batches. Inputs are plain values or the results of earlier passes."""

    size: int | None = None  # How many pairs were read, if that is known beforehand.
    workers = 1  # The threads that a step may use while it runs alone, as a `finish` does.

    @abstractmethod
    def summarise(self, name: str, step: Step, finish: Step | None = None, **inputs: Any) -> Result:
        """Merge step(batch, **inputs) over all batches, and give finish(summary, **inputs)."""

    @abstractmethod
    def rewrite(self, name: str, step: Step, **inputs: Any) -> "Passes":
        """The corpus whose batches are step(batch, **inputs)."""

    def project(self, name: str, step: Step, **inputs: Any) -> "Passes":
        """The last rewrite of a method, whose batches are the TREEBANK."""
        return self.rewrite(name, step, **inputs)


class PlainPasses(Passes):
    """Batches in memory, one after another, without Beam."""

    def __init__(self, batches: Iterable[pa.Table], rejects: Iterable[pa.Table] = ()) -> None:
        self.batches = list(batches)
        self.rejects = list(rejects)

    def summarise(self, name: str, step: Step, finish: Step | None = None, **inputs: Any) -> Result:
        summary = reduce(merged, (step(batch, **inputs) for batch in self.batches))
        return summary if finish is None else finish(summary, **inputs)

    def rewrite(self, name: str, step: Step, **inputs: Any) -> "PlainPasses":
        outputs = [sifted(step(batch, **inputs)) for batch in self.batches]
        return PlainPasses((out.kept for out in outputs), [*self.rejects, *(out.rejects for out in outputs)])

    def table(self) -> pa.Table:
        return pa.concat_tables(self.batches)
