"""Choose the relations of whole trees under the rules of Universal Dependencies."""

from functools import lru_cache

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.dependency.relations import FREE, OBJECT, SUBJECT, RelationRules, best_relations
from treecast.schemas.formats.universal import UPOS, fits_tag, is_object, is_subject, may_depend_on, may_precede_head
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places

STRICT = 1e4  # Penalties for a broken rule, in nats.
LENIENT = 3.0  # A model that has learned another convention can pay it.
_TAGS = (*UPOS, "")  # The last stands for all other tags.


def constrained_relations(
    offsets: Longs, heads: Ints, tag_keys: Longs, names: list[str], scores: Floats, penalty: float
) -> pa.Array:
    """The scores are [words, names]. The rules say nothing about a relation or a tag of another scheme."""
    rules, misfits, follows = _rules(tuple(names), penalty)
    tags = positions_in(arrays.keys_of(pa.array(UPOS)), np.ascontiguousarray(tag_keys)) % np.int32(len(_TAGS))
    precedes_head = head_places(offsets, heads) > np.arange(len(heads))
    broken = (misfits[tags] | precedes_head[:, None] & follows) & (heads > 0)[:, None]
    scores = np.ascontiguousarray(scores - np.float32(penalty) * broken, np.float32)
    return pa.array(names, pa.string()).take(best_relations(offsets, heads, tags, scores, rules))


@lru_cache(8)
def _rules(names: tuple[str, ...], penalty: float) -> tuple[RelationRules, Flags, Flags]:
    """Also which relations do not fit each tag, and which must follow their head."""
    by_head = [[may_depend_on(own, above, tag) for own in names] for tag in _TAGS for above in names]
    allowed, kinds = np.unique(np.array(by_head), axis=0, return_inverse=True)
    roles = [SUBJECT if is_subject(name) else OBJECT if is_object(name) else FREE for name in names]
    kinds_by_tag = kinds.reshape(len(_TAGS), len(names)).astype(np.int32)
    return (
        RelationRules(kinds_by_tag, np.ascontiguousarray(allowed), np.array(roles, np.int32), penalty),
        ~np.array([[fits_tag(name, tag) for name in names] for tag in _TAGS]),
        ~np.array([may_precede_head(name) for name in names]),
    )
