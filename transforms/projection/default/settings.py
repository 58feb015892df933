"""What the default method can be told."""

from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.prepare.heads import HeadRules
from treecast.transforms.projection.attachment.marginals import Hyperparameters


class DefaultSettings(NamedTuple):
    """Users set the first three. Only the ablations change the others."""

    grammar: RcaSettings
    head_rules: HeadRules
    treebank: pa.Table | None = None  # SENTENCES of the target language, with tags and heads.
    hyperparameters: Hyperparameters = Hyperparameters()
    projected_span_share: float = 0.2  # Of a span's confidence.
    least_confidence: float = 0.35  # Spans with less are dissolved, which makes the tree n-ary.
    bonus: float = 100.0  # For each unit of confidence above that, against the log probabilities of the rules.
