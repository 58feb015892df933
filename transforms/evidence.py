"""Evidence is anything that has an opinion on the target: the links, the word order, a lexicon or the encoder.

A step offers an `Evidence`. For each batch, the tagger and the decoder ask it for an `Opinion`, put that in one list
with their own, and loop over the list.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.words import Words


class TagOpinion(NamedTuple):
    """What one kind of evidence says about the tags of a batch."""

    # [tokens, tags]. The tagger learns from these. A row's sum is the share that it takes from earlier opinions' votes.
    votes: Floats
    scores: Floats | None = None  # [tokens, tags], added to the tagger's log scores. Minus infinity forbids a tag.
    displaces: Floats | float = 0.0  # [tokens, 1]: the share of the tagger's log scores that `scores` replaces.


class Opinion:
    """What one kind of evidence says about one batch of pairs. A kind overrides only the methods that it can answer."""

    def tags(self, names: list[str]) -> TagOpinion | None:
        """Return an opinion on which of the named tags each token has."""
        return None

    def arcs(self, words: Words, scores: Floats) -> None:
        """Add log scores to the chart's packed cells in place: [2, cells], for the arcs and for the phrase edges."""

    def relations(self, heads: Ints, names: list[str], scores: Floats) -> None:
        """Add log scores to `scores` [tokens, names] in place, given the head of each token."""

    def spans(self, lattice: Lattice, labels: Longs) -> Doubles | float:
        """Return votes [spans] on the lattice's labelled spans: above 0 for a phrase, and below 0 against one."""
        return 0.0

    def standing(self) -> Floats | float:
        """Return [pairs], from 0 to 1: how far it keeps the projection from being overruled by the corrector."""
        return 0.0

    def expects_source_order(self) -> Flags | None:
        """Return the tokens [tokens] that it judges by the source's word order. The target's then counts for more."""
        return None


class Evidence(Protocol):
    """A source of opinions. It travels to the workers, so it must pickle, or be a named tuple if a pass returns it."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns of the pairs that it reads beyond PAIRS. Samples keep them, and prefer pairs that have them."""

    def on(self, pairs: pa.Table) -> Opinion:
        """Return its opinion on a batch of linked pairs."""


def columns_of(evidence: Iterable[Evidence]) -> list[str]:
    """Return the names of all the columns that these kinds of evidence need carried along."""
    return list(dict.fromkeys(name for kind in evidence for name in kind.columns))
