"""Notice files that are out of step, as after a dropped line, and find the place.

Each pair gives some evidence for or against. The stretch of pairs with the most evidence in sum starts
where the files part. Two signs are used: records whose sizes match better a few pairs apart than side by
side, and links that run past the ends of their sentences.

Files may fall back into step. The length of the stretch tells such a local slip from one that spoils the corpus.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles
from treecast.schemas.tables.treebank import Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted

_LAGS = (1, -1, 2, -2, 3, -3, 4, -4)
# At this lag sizes match only by chance, so it shows how far the files stay apart, even if they drift further.
_FAR_LAG = 37
_LOCAL_SHARE = 0.1  # A slip that spoils less of the corpus than this is local.
WINDOW = 4096
_MARGIN = 0.1  # By how much a lag must fit better, so that files that merely fit badly give no sign.

# These are the log odds if a link is out of range in 2% of the pairs of files in step and in 45% of the others.
_MISFIT = 3.1
_FIT = -0.6
_LINK_EVIDENCE = 45.0


class Stretch(NamedTuple):
    """The run of consecutive pairs with the greatest sum of evidence, with the sums needed to join two batches."""

    total: float = 0.0
    prefix: float = 0.0
    suffix: float = 0.0
    suffix_start: int = 0
    best: float = 0.0
    best_start: int = 0
    best_end: int = 0
    prefix_end: int = 0

    @staticmethod
    def of(evidence: Doubles, first: int) -> "Stretch":
        sums = np.concatenate([[0.0], np.cumsum(evidence)])
        gains = sums - np.minimum.accumulate(sums)
        end = int(gains.argmax())
        start = end - int(sums[end::-1].argmin())
        lowest = len(evidence) - int(sums[::-1].argmin())
        best = (gains[end], first + start, first + end)
        return Stretch(sums[-1], sums.max(), gains[-1], first + lowest, *best, first + int(sums.argmax()))

    def then(self, later: "Stretch") -> "Stretch":
        across = (self.suffix + later.prefix, self.suffix_start, later.prefix_end) if self.suffix else (0.0, 0, 0)
        within = [(part.best, part.best_start, part.best_end) for part in (self, later)]
        best = max([*within, across], key=lambda run: run[0])
        longer = (self.suffix + later.total, self.suffix_start) if self.suffix else (0.0, 0)
        suffix = max((later.suffix, later.suffix_start), longer, key=lambda run: run[0])
        prefix, prefix_end = max((self.prefix, self.prefix_end), (self.total + later.prefix, later.prefix_end))
        total = self.total + later.total
        return Stretch(total, prefix, suffix[0], suffix[1], best[0], best[1], best[2], prefix_end)

    def length(self) -> int:
        return int(self.best_end - self.best_start)


class Parting(NamedTuple):
    """The pair at which the files fall out of step, and a description of the evidence."""

    pair: int
    sign: str
    length: int  # The number of pairs that seem to be out of step.

    def is_local(self, pairs: int) -> bool:
        """Return whether nearly all of a corpus of so many pairs is in step regardless."""
        return self.length < _LOCAL_SHARE * pairs


class Fits(NamedTuple):
    """The state of a SizeWatch, which a worker returns so that the states of all shards can be joined."""

    end: int
    stretches: Doubles  # Each row is the Stretch for two roles at one lag.


class SizeWatch:
    """Compare the sizes of the roles' records as they stream past, to find where files fall out of step."""

    def __init__(self, roles: list[str], first: int = 0) -> None:
        self._roles = roles
        self._waiting = np.zeros((len(roles), 0))
        self._seen = first
        twos = combinations(range(len(roles)), 2)
        self._stretches = {(*two, lag): Stretch() for two in twos for lag in (*_LAGS, _FAR_LAG)}

    def add(self, rows: pa.Table) -> None:
        """Take in the next table of `in_lockstep`. Each full WINDOW of pairs is scored at once."""
        sizes = [arrays.numbers(pc.binary_length(pc.struct_field(rows[role], "text"))) for role in self._roles]
        self._waiting = np.hstack([self._waiting, np.log(np.maximum(np.stack(sizes), 1))])
        while self._waiting.shape[1] >= WINDOW:
            self.flush()

    def flush(self) -> None:
        """Score up to one WINDOW of the waiting pairs. Call it once more after the last rows."""
        sizes = self._waiting[:, :WINDOW]
        self._waiting = self._waiting[:, WINDOW:]
        if sizes.shape[1] > 2 * max(_LAGS):
            sizes = (sizes - sizes.mean(axis=1, keepdims=True)) / np.maximum(2 * sizes.std(axis=1, keepdims=True), 0.5)
            for (one, other, lag), stretch in self._stretches.items():
                beside, apart = (np.minimum(np.abs(np.roll(sizes[other], -by) - sizes[one]), 1) for by in (0, lag))
                margin = -_MARGIN / 2 if lag == _FAR_LAG else _MARGIN
                self._stretches[one, other, lag] = stretch.then(Stretch.of(beside - apart - margin, self._seen))
        self._seen += sizes.shape[1]

    def fits(self) -> Fits:
        return Fits(self._seen, np.array(list(self._stretches.values()), np.float64))

    def extend(self, later: Fits) -> None:
        """Append the evidence that another watch gathered on the pairs that follow."""
        for (key, stretch), values in zip(self._stretches.items(), later.stretches.tolist(), strict=True):
            self._stretches[key] = stretch.then(Stretch(*values))
        self._seen = later.end

    def parting(self, *, expected: bool = False) -> Parting | None:
        """Return where the files fall out of step, or None. With `expected`, less evidence is needed."""
        if not self._stretches:
            return None
        near = (item for item in self._stretches.items() if item[0][2] != _FAR_LAG)
        (one, other, lag), stretch = max(near, key=lambda item: item[1].best)
        if stretch.best < math.log(self._seen + 1) + (-2 if expected else 8) or not stretch.best:
            return None
        earlier, later = (self._roles[role] for role in ((one, other) if lag > 0 else (other, one)))
        sign = f"each record of the {earlier} fits the one {abs(lag)} later in the {later}"
        length = max(stretch.length(), self._stretches[one, other, _FAR_LAG].length())
        return Parting(int(stretch.best_start), sign, length)


def link_stretch(rows: pa.Table, checked: Sifted) -> Stretch:
    """Return the evidence in a batch of rows that its links are out of step, from the rejects of `check_pairs`."""
    first = rows["id"][0].as_py()
    evidence = np.full(len(rows), _FIT)
    misfits = arrays.flags(pc.equal(checked.rejects["reason"], str(Reason.LINK_OUT_OF_RANGE)))
    evidence[arrays.numbers(checked.rejects["id"]) - first] = np.where(misfits, _MISFIT, 0.0)
    return Stretch.of(evidence, first)


def link_parting(stretches: dict[int, Stretch]) -> Parting | None:
    """Return where the links fall out of step, or None, given each batch's `link_stretch` by its first pair."""
    whole = Stretch()
    for first in sorted(stretches):
        whole = whole.then(stretches[first])
    if whole.best < _LINK_EVIDENCE:
        return None
    return Parting(whole.best_start, "many links run past the ends of their sentences", whole.length())
