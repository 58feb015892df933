"""A score for each arc of the target from cues that hold in any language. No cue prefers left or right."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.jit import Flags, Floats, Ints, inner, kernel
from treecast.kernels.soft import kinship as kin
from treecast.kernels.soft.kinship import Side


class Cues(NamedTuple):
    """The weight of each cue. The first eight are the kinds of kinship."""

    parent: float
    grandparent: float
    same: float
    child: float
    descendant: float
    sibling: float
    lost_word: float
    lost_head: float
    root: float  # The word's counterpart is the source's root.
    linked_root: float
    both_linked: float
    adjacent_child: float
    leaf_parent: float
    same_side: float  # Of two words with one counterpart, the head is on the side that is usual for their tags.
    side: float
    affinity: float
    distance: float
    leaf_distance: float
    adjacent: float
    adjacent_twins: float  # Neighbours with one tag.
    punctuation_between: float
    heads_between: float
    leaf_leans: float
    unlinked_leans: float
    head_leans: float
    unlinked_leaf_head: float
    punctuation_head: float
    punctuation_distance: float


class Traits(NamedTuple):
    """Of each word of the batch, and of each pair of tags."""

    punctuation: Flags
    leans: Floats  # Above 0 if it opens phrases, below if it closes them.
    leafiness: Floats  # How often such a word has no dependents.
    classes: Ints  # A frequent word is a class of its own. Any other goes with its tag.
    affinity: Floats  # [tag, 0 for the root or 1 + the head's tag], in logarithms.
    sides: Floats  # [class, the head's class, 1 if the head is on the right], in logarithms.


@kernel
def guide_scores(target: Side, traits: Traits, kinship: Floats, cues: Cues) -> Floats:
    scores, row = np.zeros(kinship.shape[1], np.float32), 0
    logs = np.zeros(len(target.tags) + 1, np.float32)
    for distance in range(1, len(logs)):
        logs[distance] = np.log(distance)
    for pair in range(len(target.offsets) - 1):
        start, end = target.offsets[pair], target.offsets[pair + 1]
        for word in range(start, end):
            scores[row] = (
                cues.root * kinship[kin.PARENT, row]
                + cues.linked_root * (1 - target.unlinked[word])
                + cues.affinity * traits.affinity[target.tags[word], 0]
            )
            for step in range(-1, 2, 2):
                crossed, heads_passed = False, 0.0
                for head in range(word + step, end if step > 0 else start - 1, step):
                    arc = row + 1 + head - start
                    score = _from_source(target, traits, kinship, cues, word, head, arc)
                    score += _from_target(target, traits, cues, word, head, logs[abs(head - word)])
                    if not traits.punctuation[word]:
                        score += cues.punctuation_between * crossed
                        score += cues.heads_between * traits.leafiness[word] * np.log(np.float32(1 + heads_passed))
                    scores[arc] = score
                    crossed, heads_passed = (
                        crossed or traits.punctuation[head],
                        heads_passed + 1 - traits.leafiness[head],
                    )
            row += end - start + 1
    return scores


@inner
def _from_source(target: Side, traits: Traits, kinship: Floats, cues: Cues, word: int, head: int, arc: int) -> float:
    side = traits.sides[traits.classes[word], traits.classes[head], np.int64(head > word)]
    return (  # type: ignore[no-any-return]
        kinship[kin.PARENT, arc] * (cues.parent + cues.leaf_parent * traits.leafiness[word])
        + kinship[kin.GRANDPARENT, arc] * cues.grandparent
        + kinship[kin.SAME, arc] * (cues.same + cues.same_side * side)
        + kinship[kin.CHILD, arc] * (cues.child + cues.adjacent_child * (abs(head - word) == 1))
        + kinship[kin.DESCENDANT, arc] * cues.descendant
        + kinship[kin.SIBLING, arc] * cues.sibling
        + _at_most_one(kinship[kin.LOST_WORD, arc]) * cues.lost_word
        + _at_most_one(kinship[kin.LOST_HEAD, arc]) * cues.lost_head
        + (1 - target.unlinked[word]) * (1 - target.unlinked[head]) * cues.both_linked
        + side * cues.side
    )


@inner
def _at_most_one(value: float) -> float:
    return value if value < 1 else 1.0


@inner
def _from_target(target: Side, traits: Traits, cues: Cues, word: int, head: int, log_distance: float) -> float:
    leafiness, tag, head_tag = traits.leafiness[word], target.tags[word], target.tags[head]
    leaning = traits.leans[word] * (cues.leaf_leans * leafiness + cues.unlinked_leans * target.unlinked[word])
    remoteness = (
        cues.punctuation_distance if traits.punctuation[word] else cues.distance + cues.leaf_distance * leafiness
    )
    return (  # type: ignore[no-any-return]
        traits.affinity[tag, head_tag + 1] * cues.affinity
        + log_distance * remoteness
        + (abs(head - word) == 1) * (cues.adjacent + cues.adjacent_twins * (tag == head_tag))
        + (1 if head > word else -1) * (leaning + cues.head_leans * traits.leans[head])
        + target.unlinked[head] * traits.leafiness[head] * cues.unlinked_leaf_head
        + traits.punctuation[head] * cues.punctuation_head
    )
