"""What the corrector reads about each possible arc, as numbers from 0 to 1 in columns of `features` [cells, ...]."""

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs, inner, kernel
from treecast.kernels.scanners.links import Links

# How the source words that are linked to the word and to its head are related.
SAME, PARENT, CHILD, GRANDPARENT, GRANDCHILD, SIBLING, ANCESTOR, SOURCE_ROOT = range(8)
PATHS = 8
# How the projection's marginals relate the two words.
MARGINAL, REVERSED, TWO_STEPS, SAME_HEAD = range(4)
RELATIVES = 4
_FAINT = 0.02
_BANDS = (1, 2, 4, 8)
# Where the head stands, and what lies between. The first columns are the bands of distance, left and then right.
IS_ROOT, ONE_PAUSE, MORE_PAUSES, VERB_BETWEEN, RIVAL_BETWEEN, SAME_TAG, SAME_ENDING, SAME_BEGINNING = range(10, 18)
PLACES = 18


@kernel
def add_source_paths(
    offsets: Longs, links: Links, source_offsets: Longs, source_heads: Ints, features: Floats, column: int
) -> None:
    """Add the product of each two links' weights to the column of the path between their source words."""
    cell = 0
    for sentence in range(len(offsets) - 1):
        length = offsets[sentence + 1] - offsets[sentence]
        heads = source_heads[source_offsets[sentence] : source_offsets[sentence + 1]]
        for ours in range(links.offsets[sentence], links.offsets[sentence + 1]):
            row = cell + links.targets[ours] * (length + 1)
            if heads[links.sources[ours]] == 0:
                features[row, column + SOURCE_ROOT] += links.weights[ours]
            for theirs in range(links.offsets[sentence], links.offsets[sentence + 1]):
                path = _path(heads, links.sources[ours] + 1, links.sources[theirs] + 1)
                if path >= 0 and links.targets[ours] != links.targets[theirs]:
                    weight = links.weights[ours] * links.weights[theirs]
                    features[row + links.targets[theirs] + 1, column + path] += weight
        cell += length * (length + 1)


@inner
def _path(heads: Ints, word: int, other: int) -> int:
    """Return what `other` is to `word`, or -1. Both count from 1."""
    parent = heads[word - 1]
    of_other = heads[other - 1]
    if word == other:
        return SAME
    if parent == other:
        return PARENT
    if of_other == word:
        return CHILD
    if parent == of_other:
        return SIBLING
    if of_other > 0 and heads[of_other - 1] == word:
        return GRANDCHILD
    above = parent
    for step in range(4):
        above = heads[above - 1] if above > 0 else 0
        if above == other:
            return ANCESTOR if step else GRANDPARENT
    return -1


@kernel
def add_relatives(offsets: Longs, marginals: Floats, features: Floats, column: int) -> None:
    """Write how likely the head is the word's head, its dependent, its head's head, or a dependent of its head."""
    cell = 0
    for sentence in range(len(offsets) - 1):
        length = offsets[sentence + 1] - offsets[sentence]
        size = length + 1
        for word in range(length):
            row = cell + word * size
            for head in range(size):
                features[row + head, column + MARGINAL] = likelihood = marginals[row + head]
                if head:
                    of_head = cell + (head - 1) * size
                    features[row + head, column + REVERSED] = marginals[of_head + word + 1]
                    if likelihood > _FAINT:
                        for other in range(size):
                            features[row + other, column + TWO_STEPS] += likelihood * marginals[of_head + other]
                        for other in range(length):
                            shared = likelihood * marginals[cell + other * size + head]
                            features[row + other + 1, column + SAME_HEAD] += shared
        cell += length * size


@kernel
def add_places(
    offsets: Longs, tags: Longs, is_verb: Flags, after_pause: Flags, affixes: Longs, features: Floats, column: int
) -> None:
    """Mark each head's side and distance, and what lies between. `affixes` [2, words] has endings and beginnings."""
    row = 0
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        end = offsets[sentence + 1]
        for word in range(first, end):
            features[row, column + IS_ROOT] = 1
            for side in range(2):
                step = 2 * side - 1
                pauses = verbs = tags_between = 0
                for head in range(word + step, end if side else first - 1, step):
                    own = features[row + head - first + 1, column:]
                    band = 0
                    for limit in _BANDS:
                        band += abs(head - word) > limit
                    pauses += after_pause[head + 1 - side]
                    own[side * (len(_BANDS) + 1) + band] = 1
                    own[ONE_PAUSE] = pauses > 0
                    own[MORE_PAUSES] = pauses > 1
                    own[VERB_BETWEEN] = min(verbs, 2) / 2
                    own[RIVAL_BETWEEN] = tags_between >> tags[head] & 1
                    own[SAME_TAG] = tags[head] == tags[word]
                    own[SAME_ENDING] = affixes[0, head] == affixes[0, word]
                    own[SAME_BEGINNING] = affixes[1, head] == affixes[1, word]
                    verbs += is_verb[head]
                    tags_between |= 1 << tags[head]
            row += end - first + 1
