"""The feature templates of the head model. Changing them invalidates stored models."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from treecast.kernels.attachment.features import BETWEEN, DISTANCE, SIDE, CellFeatures, Grid, words_of_the_same_tag
from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.batches.words import Words
from treecast.transforms.parsers.learning.atoms import NOTHING, feature_slots

_WAYS = {"side": SIDE, "distance": DISTANCE, "between": BETWEEN}


class Templates(NamedTuple):
    """Comma-separated feature templates, each `atoms of the word | atoms of the column | side, distance or between`.

    The atoms are the tag, the ending (a suffix), and the class, which is a frequent form or else the tag. `before` and
    `after` are the neighbours' tags, unless punctuation intervenes. An arc's column is its head. A phrase edge's column
    has the last word inside the phrase (`in`), the first one beyond it (`out`), and any `pause` between them.
    """

    arcs: str
    edges: str


TARGET = Templates(
    """| | distance, tag | | distance, | tag | distance, class | | distance,
    tag | tag | side, tag | tag | distance, tag | tag | between, class | tag | side, tag | class | side,
    tag before | tag | side, tag after | tag | side, tag | tag before | side, tag | tag after | side,
    tag before | tag after | side, tag after | tag before | side, ending | tag | side, ending | ending | side""",
    """tag | | side, class | | side, tag | | distance, tag | in.tag | side, | in.tag out.tag | side,
    | in.class | side, | out.class | side, tag | pause | side, tag | out.tag | side, tag | | between""",
)
# Reordered source trees use tags alone, since their word forms are not the target's.
BY_TAGS = Templates(
    """| | distance, tag | | distance, | tag | distance, tag | tag | side, tag | tag | distance, tag | tag | between,
    tag before | tag | side, tag after | tag | side, tag | tag before | side, tag | tag after | side""",
    "tag | | side, tag | | distance, tag | in.tag | side",
)
# The methods that score no phrase edges use these two: one with the full context, and one mostly with tags.
ARCS_IN_CONTEXT = Templates(
    TARGET.arcs + ", tag | tag after | between, tag | tag before | between, tag before | tag | between", ""
)
ARCS_BY_TAGS = Templates(
    """| | distance, tag | | distance, | tag | distance, tag | tag | distance, tag | tag | between, class | tag | side,
    tag before | tag | side, tag after | tag | side, tag | tag after | side, tag | tag before | side""",
    "",
)


def features_of(words: Words, atoms: Mapping[str, Longs], templates: Templates, bits: int) -> CellFeatures:
    """Return the features of every arc and phrase edge, hashed to `bits` bits. Each atom has keys [words]."""
    tags = atoms["tag"]
    opens = words.after_pause
    neighbours = {
        "before": np.where(opens, NOTHING, np.roll(tags, 1)),
        "after": np.roll(np.where(opens, NOTHING, tags), -1),
    }
    atoms = {**atoms, **neighbours}
    # Column c of a sentence is both the boundary before its word c, and the head c - 1.
    left, right = (
        {name: np.insert(keys, at, NOTHING) for name, keys in atoms.items()}
        for at in (words.offsets[:-1], words.offsets[1:])
    )
    pause = {"pause": np.insert(opens, words.offsets[1:], True).astype(np.int64)}
    starts, ends = (
        pause | _named("in", inside) | _named("out", outside) for inside, outside in ((right, left), (left, right))
    )
    grids = _grid(atoms, [left], templates.arcs, bits, 0), _grid(atoms, [starts, ends], templates.edges, bits, 1)
    tag_numbers = positions_in(np.unique(tags), tags)
    pauses = arrays.offsets_from(opens)[1:].astype(np.int32)
    return CellFeatures(
        words.offsets, arc_offsets(words.offsets), grids, tag_numbers, words_of_the_same_tag(tag_numbers), pauses
    )


def _named(prefix: str, atoms: Mapping[str, Longs]) -> dict[str, Longs]:
    return {f"{prefix}.{name}": keys for name, keys in atoms.items()}


def _grid(atoms: Mapping[str, Longs], columns: list[dict[str, Longs]], text: str, bits: int, salt: int) -> Grid:
    parts = [template.split("|") for template in text.split(",") if template]
    of_words, of_columns, ways = ([template[part] for template in parts] for part in range(3))

    def keys(seen: Mapping[str, Longs], templates: list[str], end: int) -> Ints:
        salted = {**seen, "salt": np.full(len(next(iter(seen.values()))), 2 * salt + end)}
        return feature_slots(salted, [f"salt {template}" for template in templates], bits)

    sides = [keys(seen, of_columns, 1) for seen in columns]
    numbers = np.array([_WAYS[way.strip()] for way in ways], np.int32)
    return Grid(keys(atoms, of_words, 0), np.stack([sides[0], sides[-1]]), numbers)
