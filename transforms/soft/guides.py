"""Weighted forests: a score for every arc of the target, from the links and the habits of its tags."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Floats
from treecast.kernels.soft.guides import Cues, Traits, guide_scores
from treecast.kernels.soft.kinship import Side, kinship
from treecast.transforms.leanings import word_leans
from treecast.transforms.soft.habits import LINKS_A_WORD, Habits, both_sides, word_classes
from treecast.transforms.soft.projection import heaviest_links, source_heads


class Evidence(NamedTuple):
    target: Side
    traits: Traits
    kinship: Floats

    def guide(self, cues: Cues) -> Floats:
        return guide_scores(self.target, self.traits, self.kinship, cues)


def gather_evidence(pairs: pa.Table, habits: Habits) -> Evidence:
    linking = heaviest_links(pairs, LINKS_A_WORD)
    source, target = both_sides(pairs, linking, habits.source_tags, habits.target_tags)
    leans = word_leans(pairs, habits.leanings)
    classes = word_classes(pairs, target.tags, habits.frequent_words)
    traits = Traits(
        np.isnan(leans), np.nan_to_num(leans), habits.leafiness[target.tags], classes, habits.affinity, habits.sides
    )
    return Evidence(target, traits, kinship(source, source_heads(pairs), target, linking.links, habits.likeness))
