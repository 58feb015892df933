"""The settings of the default method."""

from typing import NamedTuple

from treecast.schemas.settings.rca import PhraseSettings, RcaSettings
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.projection.attachment.marginals import Hyperparameters


class DefaultSettings(NamedTuple):
    """The default method's settings. Users set the first three fields, and only the ablations change the others."""

    grammar: RcaSettings
    head_rules: HeadRules
    phrases: PhraseSettings = PhraseSettings()
    hyperparameters: Hyperparameters = Hyperparameters()
    projected_span_share: float = 0.2  # The share of a flat phrase's confidence that comes from projected spans.
    binding_confidence: float = 0.35  # A span with a higher confidence must have exactly one head.

    def under_the_corrector(self) -> "DefaultSettings":
        """Return the settings for corrected marginals, which the projected spans would only make worse."""
        return self._replace(projected_span_share=0.0, binding_confidence=0.5)
