"""The settings of the default method."""

from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.settings.rca import PhraseSettings, RcaSettings
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.projection.attachment.marginals import Hyperparameters


class DefaultSettings(NamedTuple):
    """The default method's settings. Users set the first four fields, and only the ablations change the others."""

    grammar: RcaSettings
    head_rules: HeadRules
    treebank: pa.Table | None = None  # SENTENCES of the target language, with tags and heads.
    phrases: PhraseSettings = PhraseSettings()
    hyperparameters: Hyperparameters = Hyperparameters()
    projected_span_share: float = 0.2  # The share of a flat phrase's confidence that comes from projected spans.
    binding_confidence: float = 0.35  # A span with a higher confidence must have exactly one head.
