"""What the default method can be told."""

from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.settings.rca import PhraseSettings, RcaSettings
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.projection.attachment.marginals import Hyperparameters


class DefaultSettings(NamedTuple):
    """Users set the first four. The others are for the ablations."""

    grammar: RcaSettings
    head_rules: HeadRules
    treebank: pa.Table | None = None  # SENTENCES of the target language, with tags and heads.
    phrases: PhraseSettings = PhraseSettings()
    hyperparameters: Hyperparameters = Hyperparameters()
    projected_span_share: float = 0.2  # Of the confidence of a head's whole phrase.
    binding_confidence: float = 0.35  # A span with more has just one head.
