"""What the job asks of a projection method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from treecast.pipeline.folders.run import RunFolder
from treecast.pipeline.runtime.job import Job
from treecast.schemas.formats.inputs import PairFormat
from treecast.transforms.passes.moves import Passes


class Method(ABC):
    """A method with its settings chosen and checked."""

    @abstractmethod
    def settings(self) -> Mapping[str, Any]:
        """All that affects the trees, fingerprints of files included. It goes into the manifest."""

    @abstractmethod
    def learn(self, pairs: Passes, form: PairFormat) -> Any:
        """Add the passes that learn from linked and tagged pairs, and give their results."""

    @abstractmethod
    def decode(self, pairs: Passes, learned: Any) -> Passes:
        """Add the pass that makes the treebank."""

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        """After the job, store what was learned in the run, and give its entries for the manifest."""
        return {}
