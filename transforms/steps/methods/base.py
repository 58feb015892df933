"""What the job asks of a projection method."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from treecast.pipeline.runtime.job import Job
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.formats.limits import MAX_WORDS
from treecast.schemas.settings.methods import MethodOptions
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io.messages import warn
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.word_order import describe_word_order
from treecast.transforms.projection.common.treebank import TargetTreebank, read_treebank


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

    def consult(self, opinion: Result) -> None:  # noqa: B027
        """Take an encoder's second opinion into account, if the method can."""

    def tagged_trees(self, form: PairFormat) -> pa.Table | None:
        """The user's gold trees, if the tagger is to learn from them too."""
        return None

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        """After the job, store what was learned in the run, and give its entries for the manifest."""
        return {}


def users_treebank(options: MethodOptions) -> TargetTreebank | None:
    treebank = None if options.treebank is None else read_treebank(os.fspath(options.treebank))
    if treebank and treebank.too_long:
        warn(f"Sentences of over {MAX_WORDS} words are left out of the --treebank: {treebank.too_long:,}.")
    return treebank


def treebank_settings(treebank: TargetTreebank | None) -> dict[str, Any]:
    return {"treebank": list(map(fingerprint, treebank.paths))} if treebank else {}


def word_order_entry(model: AttachmentModel | None) -> dict[str, Any]:
    return {"word_order": describe_word_order(model.order)} if model and model.order else {}
