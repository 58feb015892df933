"""The step that tags a target that has no tags."""

from treecast.pipeline.folders.run import GRAMMAR, RunFolder
from treecast.pipeline.runtime.job import Job
from treecast.transforms.io import storage
from treecast.transforms.passes.moves import Passes
from treecast.transforms.prepare.tagging.classes import induce_classes
from treecast.transforms.prepare.tagging.derived import LEXICON_STAGE, derive_tags
from treecast.transforms.prepare.tagging.stored import load_tag_lexicon, save_tag_lexicon

_FILE = "tags.npz"


class Tagging:
    def __init__(self, source_has_tags: bool, earlier: RunFolder | None = None) -> None:
        self._derives = source_has_tags
        has_lexicon = earlier is not None and storage.exists(earlier.file(GRAMMAR, _FILE))
        self._stored = load_tag_lexicon(earlier.file(GRAMMAR, _FILE)) if earlier and has_lexicon else None

    def tag(self, pairs: Passes) -> Passes:
        """Where neither side has tags, word classes stand in."""
        return derive_tags(pairs, self._stored) if self._derives else induce_classes(pairs)

    def save(self, job: Job, run: RunFolder) -> None:
        if self._derives:
            save_tag_lexicon(self._stored or job.result(LEXICON_STAGE), run.file(GRAMMAR, _FILE))
