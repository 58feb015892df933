"""The weights of the cues, in nats. They are one setting for all languages; docs/soft.md says how they were chosen."""

from treecast.kernels.soft.guides import Cues

# On their own, to teach a parser.
TEACHING = Cues(
    parent=3.3,
    grandparent=1.3,
    same=4.1,
    child=2.6,
    descendant=1.0,
    sibling=1.4,
    lost_word=0.3,
    lost_head=0.5,
    root=0.8,
    linked_root=0.1,
    both_linked=-1.7,
    adjacent_child=0.5,
    leaf_parent=-0.3,
    same_side=0.5,
    side=0.5,
    affinity=0.5,
    distance=-0.4,
    leaf_distance=-0.9,
    adjacent=-1.0,
    adjacent_twins=0.6,
    punctuation_between=-0.6,
    heads_between=1.2,
    leaf_leans=1.7,
    unlinked_leans=1.4,
    head_leans=-0.4,
    unlinked_leaf_head=-0.4,
    punctuation_head=-2.9,
    punctuation_distance=-0.1,
)

# Beside the parser, which has by then learned what the cues of distance and of tags had to say.
DECODING = Cues(
    parent=2.6,
    grandparent=1.0,
    same=3.8,
    child=2.4,
    descendant=1.2,
    sibling=1.1,
    lost_word=0.0,
    lost_head=0.2,
    root=0.7,
    linked_root=0.5,
    both_linked=-1.5,
    adjacent_child=0.2,
    leaf_parent=-0.4,
    same_side=0.0,
    side=-0.2,
    affinity=0.0,
    distance=0.1,
    leaf_distance=-0.2,
    adjacent=0.1,
    adjacent_twins=-0.2,
    punctuation_between=-0.5,
    heads_between=0.4,
    leaf_leans=1.8,
    unlinked_leans=0.4,
    head_leans=-0.2,
    unlinked_leaf_head=-0.4,
    punctuation_head=-3.2,
    punctuation_distance=-0.1,
)

# What a parser's scores count for beside these. It is sure of what it was taught, right or wrong.
BOOTSTRAPPED_TRUST, SUPERVISED_TRUST = 0.4, 0.7
