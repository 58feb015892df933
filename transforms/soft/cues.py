"""The weights of the cues, in nats: round numbers by what each cue means, and one setting for all languages."""

from treecast.kernels.soft.guides import Cues

_NONE = Cues(*[0.0] * len(Cues._fields))

# Beside a parser, which has learned for itself what distance and tags have to say.
DECODING = _NONE._replace(
    parent=3.0,  # The projected arc, and its equals: two words for one, or a head and dependent that swap.
    same=3.0,
    child=2.0,
    grandparent=1.0,  # Its near misses.
    descendant=1.0,
    sibling=1.0,
    root=1.0,
    both_linked=-1.0,  # The source has said its piece about these two, and did not join them.
    leaf_leans=1.0,  # Function words attach the way they lean.
    unlinked_leans=1.0,
    unlinked_leaf_head=-1.0,
    punctuation_head=-3.0,
)

# On their own, to teach a parser: arcs are also short, and join the tags that projected arcs join.
TEACHING = DECODING._replace(
    distance=-0.5, leaf_distance=-0.5, punctuation_between=-0.5, affinity=0.5, side=0.5, same_side=0.5
)

# What a parser's scores count for beside these. It is sure of what it was taught, right or wrong.
BOOTSTRAPPED_TRUST, SUPERVISED_TRUST = 0.4, 0.7
