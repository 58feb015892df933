"""The corrector of one corpus, which is the bundled network with that corpus's statistics, and its file."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast import weights
from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source
from treecast.transforms.correcting.link_features import relation_numbers, source_tag_numbers
from treecast.transforms.correcting.network import CorrectorNetwork, load_network, own_shapes
from treecast.transforms.correcting.statistics import (
    CorpusStatistics,
    GroupCounts,
    GroupSums,
    count_groups,
    statistics_of,
    sum_groups,
)
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.network.layers import Weights
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.passes.enough import Enough
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.projection.attachment.marginals import AttachmentModel

FORMAT = StoredFormat("corrector", 2)
CENSUS_STAGE = Titled("census", "count the forms, affixes and labels")
# The network has seen no labels but UD's. Between these shares of others, it goes from its full say to standing aside.
_FOREIGN_SHARES = (0.1, 0.25)
_LABELS = ("the target's tags", "the source's tags", "the source's relations")


class Trial(NamedTuple):
    """How tuning did on trees that were held out of it, without punctuation and the words that the user left open."""

    in_bitext: int = 0  # How many of all the user's trees are sentences of the bitext.
    trees: int = 0
    words: int = 0
    attached: int = 0
    named: int = 0  # The words that have a relation too.
    labelled: int = 0


class Tuning(NamedTuple):
    """What a corrector has learned from the user's trees, besides new values for its weights."""

    weights: PackedWeights  # The matrices of `own_shapes`.
    keys: Longs  # The forms and affixes that have weights of their own.
    relations: list[str] | None  # Those of the trees, with their subtypes.
    breaks_rules: bool  # Whether the trees give words relations that UD forbids for their tags.
    trial: Longs  # The fields of a Trial.


class Corrector(NamedTuple):
    """Version 1 of the file has no tuning."""

    network: CorrectorNetwork
    statistics: CorpusStatistics
    projection_standing: float = 0.0  # From 0 to 1: how much less than usual the projection is overruled.
    tuning: Tuning | None = None

    def unpacked(self) -> Weights:
        return {**self.network.weights.unpacked(), **(self.tuning.weights.unpacked() if self.tuning else {})}

    def check(self) -> "Corrector":
        if not 0 <= self.projection_standing <= 1:
            raise ValueError("a share lies outside 0 to 1")
        if own := self.tuning:
            shapes = own_shapes(self.network.weights.shapes(), len(own.keys), len(own.relations or [""]))
            if own.weights.shapes() != shapes or len(own.weights.unpacked()) != len(shapes):
                raise ValueError("the sizes do not fit together")
        return self._replace(network=self.network.check(), statistics=self.statistics.check())


class Census(NamedTuple):
    groups: GroupCounts
    labels: Longs  # [_LABELS, 2]: how many are not UD's, and how many there are.

    def obstacle(self) -> str | None:
        """Return why the corrector must stand aside, if it must."""
        return label_obstacle(self.labels)


def label_obstacle(labels: Longs) -> str | None:
    """Return why the corrector must stand aside, if it must, given the sums of `count_labels`."""
    foreign, counted = labels.T
    for name, is_foreign in zip(_LABELS, foreign > _FOREIGN_SHARES[1] * counted, strict=True):
        if is_foreign:
            return f"{name} are not those of Universal Dependencies"
    return None if counted.any() else "there are no pairs"


def learn_corrector(
    pairs: Passes, model: Result, head_rules: HeadRules, stored: Result = None, *, glossed: bool = False
) -> Result:
    """Add two passes over tagged, linked pairs, and return a Corrector, or None if their labels are not UD's.

    A `stored` corrector is returned in the place of a new one.
    """
    # Waiting for the model keeps the stages in one order, which the progress and a resumed job report.
    census = Enough(pairs).summarise(CENSUS_STAGE, _take_census, model=model, has_groups=stored is not None)
    name = Titled("statistics", "sum the evidence on each form and affix")
    finish = partial(_corrector, glossed=glossed)
    return Enough(pairs).summarise(name, _sum, finish, census=census, model=model, head_rules=head_rules, stored=stored)


def has_foreign_relations(treebank: pa.Table) -> bool:
    """Return whether too many of the relations that the trees give are not those of Universal Dependencies."""
    given = arrays.items(treebank["deprels"]).drop_null()
    return bool((relation_numbers(given) < 0).sum() > _FOREIGN_SHARES[0] * len(given))


def _take_census(pairs: pa.Table, has_groups: bool, **_: object) -> Census:
    return Census(count_groups(pairs[:1] if has_groups else pairs), count_labels(pairs))


def count_labels(pairs: pa.Table) -> Longs:
    """Return the field `labels` of a Census. Tags that are yet to be induced will be universal if the source's are."""
    return np.asarray(np.sum([_count_labels(view) for view in each_source(pairs)], axis=0))


def _count_labels(pairs: pa.Table) -> Longs:
    """Return [_LABELS, 2] for one source. A label that is missing counts as foreign."""
    totals = np.array([arrays.offsets(pairs[name])[-1] for name in ("tokens", "source_tokens", "source_tokens")])
    universal = [
        totals[0] if pairs["tags"].null_count else arrays.is_among(arrays.items(pairs["tags"]), UPOS).sum(),
        0 if pairs["source_tags"].null_count else (source_tag_numbers(pairs) >= 0).sum(),
        (relation_numbers(arrays.items(pairs["source_deprels"])) >= 0).sum(),
    ]
    return np.column_stack([totals - np.array(universal), totals])


def _sum(
    pairs: pa.Table, census: Census, model: AttachmentModel, head_rules: HeadRules, stored: Corrector | None
) -> GroupSums:
    is_needed = len(pairs) and stored is None and census.obstacle() is None
    return sum_groups(pairs, census.groups, model, head_rules) if is_needed else GroupSums.empty(census.groups)


def _corrector(
    sums: GroupSums, census: Census, stored: Corrector | None, glossed: bool, **_: object
) -> Corrector | None:
    if census.obstacle():
        return None
    foreign, counted = census.labels.T
    standing = float(np.interp((foreign / np.maximum(counted, 1)).max(), _FOREIGN_SHARES, (0, 1)))
    return stored or Corrector(
        load_network(str(bundled_network(glossed))), statistics_of(sums, census.groups), standing
    )


def bundled_network(glossed: bool) -> Path:
    return weights.GLOSSED_CORRECTOR if glossed else weights.CORRECTOR


def save_corrector(corrector: Corrector, path: str) -> None:
    """Write the network too, so that --grammar gives the same trees after the bundled one has changed."""
    save_fields(path, FORMAT, corrector)


def load_corrector(path: str) -> Corrector:
    return load_fields(path, FORMAT, Corrector, Corrector.check)


def load_untuned_corrector(path: str, glossed: bool) -> Corrector:
    """Return the stored statistics with the bundled network, in the place of one that may have been tuned."""
    return load_corrector(path)._replace(network=load_network(str(bundled_network(glossed))), tuning=None)
