"""What links are held against to tell how they are numbered, and what that finds."""

from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.formats.inputs import WORDS, LinkFormat, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.links import Lengths
from treecast.transforms.io.reading.numbering.detection import (
    recounted,
)
from treecast.transforms.io.reading.sides import SampledSide


class FirstPairs(NamedTuple):
    """The tokens of the first pairs; none for a sentence with a fault."""

    source: pa.ListArray
    target: pa.ListArray
    start: int = 0  # The number of the first of them.

    def head(self, count: int) -> "FirstPairs":
        return FirstPairs(self.source[:count], self.target[:count], self.start)

    def lengths(self) -> Lengths:
        return Lengths(arrays.lengths(self.source), arrays.lengths(self.target))


class DetectedLinks(NamedTuple):
    origin: Origin
    form: LinkFormat
    warning: str | None = None


class LinkedSides(NamedTuple):
    """Samples of both sides, from the same pair on."""

    source: SampledSide
    target: SampledSide
    start: int = 0

    def counted(self, numberings: tuple[str, str] = (WORDS, WORDS)) -> FirstPairs:
        source = recounted(self.source, numberings[0])
        target = recounted(self.target, numberings[1])
        return FirstPairs(source, target, self.start).head(min(len(source), len(target)))


def possible_orders(options: ReadOptions) -> list[bool]:
    """Whether the target comes first."""
    return [options.link_order == "target-first"] if options.link_order else [False, True]
