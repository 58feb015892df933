"""The second opinion of a head on the relations and the phrases. That on the arcs is a column of the pairs."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Floats, Ints
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.encoder.evidence import ARCS, arc_column, is_encoded, stored_vectors
from treecast.transforms.encoder.parser.model import score_vectors
from treecast.transforms.encoder.parser.weights import SPAN_WORDS
from treecast.transforms.encoder.trial import SecondOpinion

_RELATION_WEIGHT = 1.5
_PHRASE_WEIGHT = 0.5  # Against 1 for the source's vote.
_FAINTEST = np.float32(1e-4)


class Consultant:
    """For a batch of which the encoder read some pairs."""

    def __init__(self, pairs: pa.Table, opinion: SecondOpinion) -> None:
        self._rows = is_encoded(pairs)
        self._tokens = np.repeat(self._rows, arrays.lengths(pairs["tokens"]))
        self._trust = opinion.trust
        encoded = pairs.filter(self._rows)
        self._reading = score_vectors(opinion.tuned or opinion.head, stored_vectors(encoded), encoded["tokens"])
        arcs = arc_column(self._reading, encoded["tokens"], opinion.trust)
        self._arcs = arcs.take(pa.array(np.cumsum(self._rows) - 1, mask=~self._rows))

    def with_arcs(self, pairs: pa.Table) -> pa.Table:
        return with_column(pairs, ARCS, self._arcs)

    def relation_scores(self, heads: Ints, names: list[str]) -> Floats:
        """[tokens, names]. Subtypes are left to the links."""
        known, wanted = (
            np.array([name.partition(":")[0] for name in some]) for some in (self._reading.head.relations, names)
        )
        probabilities = np.exp(self._reading.relation_scores(heads[self._tokens]))
        sums = np.column_stack([probabilities[:, known == name].sum(axis=1) for name in wanted])
        scores = np.zeros((len(heads), len(names)), np.float32)
        scores[self._tokens] = _RELATION_WEIGHT * self._trust * np.log(sums + _FAINTEST)
        return scores

    def phrase_votes(self, lattice: Lattice) -> Doubles:
        """[spans]. It only votes for phrases, since most schemes have some that English lacks."""
        spans = self._rows[arrays.owners(lattice.offsets)]
        as_read = np.append((np.cumsum(self._tokens) - 1)[lattice.words.places], -1)
        bounds = arrays.offsets_from(np.diff(lattice.offsets)[self._rows])
        scores = self._reading.span_scores(as_read[lattice.spans.columns[SPAN_WORDS][:, spans]], bounds)
        votes = np.zeros(len(spans))
        votes[spans] = _PHRASE_WEIGHT * self._trust * (1 - np.exp(scores[:, 0]))
        return votes
