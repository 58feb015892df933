"""How several source languages vote. Each has an equal share, so one source given twice says what it says once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treecast.kernels.base.jit import Flags, Floats, Longs


class Winners(NamedTuple):
    """[items]"""

    sources: Longs  # The first source that gives the winning choice any weight, or else 0.
    support: NDArray[Any]  # The weight of all that chose the same.


def voters(has_links: Flags) -> Flags:
    """[sources, pairs]. A source without links abstains; if all do, the first stands in, as it would alone."""
    votes = has_links.copy()
    votes[0] |= ~votes.any(axis=0)
    return votes


def shares(votes: Flags) -> Floats:
    return np.asarray(votes / votes.sum(axis=0), np.float32)


def agreement(choices: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    """[sources, items]: the weight of the sources that choose as this one does, itself included."""
    return np.stack([(weights * (choices == own)).sum(axis=0) for own in choices])


def plurality(choices: NDArray[Any], weights: NDArray[Any]) -> Winners:
    """Both are [sources, items]. A tie goes to the source that was given first."""
    support = agreement(choices, weights) * (weights > 0)
    return Winners(support.argmax(axis=0), support.max(axis=0))


def chosen_by(sources: Longs, values: NDArray[Any]) -> NDArray[Any]:
    """For each item of [sources, items], the value of the given source."""
    return np.asarray(values[sources, np.arange(len(sources))])
