"""The step that tags a target that has no tags."""

import os
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.options import Path, path_text
from treecast.transforms.batches.words import form_keys
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io import storage
from treecast.transforms.io.messages import warn
from treecast.transforms.passes.moves import Passes
from treecast.transforms.passes.samples import HashedCounts
from treecast.transforms.reading.streams import find_parts
from treecast.transforms.tagging.classes import induce_classes
from treecast.transforms.tagging.induced import FORMS_STAGE, TAGGER_STAGE, induce_tags, learn_tagger
from treecast.transforms.tagging.lexicon import read_lexicon, tag_examples
from treecast.transforms.tagging.stored import load_tag_lexicon, load_tagger, save_tag_lexicon, save_tagger
from treecast.transforms.tagging.voted import LEXICON_STAGE, vote_tags

_VOTES_FILE = "tags.npz"
_TAGGER_FILE = "tagger.npz"


class Tagging(ABC):
    def settings(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def tag(self, pairs: Passes) -> Passes: ...

    def save(self, job: Job, run: RunFolder) -> None:  # noqa: B027
        """Store what was learned, if anything."""


class InducedTags(Tagging):
    def __init__(self, lexicon: Path | None, treebank: pa.Table | None, stored: str | None) -> None:
        self._path = path_text(lexicon)
        self._entries = [] if self._path is None else read_lexicon(self._path)
        self._examples = tag_examples(self._entries, treebank)
        self._stored = load_tagger(stored) if stored else None

    def settings(self) -> dict[str, Any]:
        return {"lexicon": list(map(fingerprint, find_parts("lexicon", self._path)))} if self._path else {}

    def tag(self, pairs: Passes) -> Passes:
        return induce_tags(pairs, self._stored or learn_tagger(pairs, self._examples))

    def save(self, job: Job, run: RunFolder) -> None:
        save_tagger(self._stored or job.result(TAGGER_STAGE), run.file(GRAMMAR, _TAGGER_FILE))
        if self._entries:
            self._warn_of_absent_words(job.result(FORMS_STAGE).counts)

    def _warn_of_absent_words(self, counts: HashedCounts) -> None:
        words = list(dict.fromkeys(word for word, _ in self._entries))
        if len(absent := np.flatnonzero(counts.occurrences(form_keys(pa.array([words]))) == 0)):
            warn(
                f"{self._path}: the target lacks {len(absent):,} of its {len(words):,} words, such as "
                f"{words[absent[0]]!r}. Spell and divide them as the treebank's tokens are."
            )


class VotedTags(Tagging):
    """For the papers' methods, and for the grammars that were learned with such tags."""

    def __init__(self, stored: str | None) -> None:
        self._stored = load_tag_lexicon(stored) if stored else None

    def tag(self, pairs: Passes) -> Passes:
        return vote_tags(pairs, self._stored)

    def save(self, job: Job, run: RunFolder) -> None:
        save_tag_lexicon(self._stored or job.result(LEXICON_STAGE), run.file(GRAMMAR, _VOTES_FILE))


class WordClassTags(Tagging):
    """Where neither side has tags."""

    def tag(self, pairs: Passes) -> Passes:
        return induce_classes(pairs)


def choose_tagging(
    settings: ProjectSettings, form: PairFormat, source_has_tags: bool, treebank: pa.Table | None
) -> Tagging | None:
    """None if the target has its own tags."""
    if settings.lexicon is not None:
        obstacles = {
            "the target has its own tags": form.target.tagged,
            "the source has no tags": not source_has_tags,
            "--preset tags as the papers do": settings.preset is not None,
            "--grammar tags as that run did": settings.grammar is not None,
        }
        if reason := next((text for text, applies in obstacles.items() if applies), None):
            raise InputError(f"{os.fspath(settings.lexicon)}: a lexicon cannot be used, since {reason}. Leave one out.")
    if form.target.tagged:
        return None
    if not source_has_tags:
        return WordClassTags()
    earlier = None if settings.grammar is None else RunFolder(settings.grammar)
    votes, tagger = (
        earlier.file(GRAMMAR, name) if earlier and storage.exists(earlier.file(GRAMMAR, name)) else None
        for name in (_VOTES_FILE, _TAGGER_FILE)
    )
    is_of_version_1 = earlier is not None and earlier.manifest()["format_version"] == 1
    if not tagger and (votes or settings.preset or is_of_version_1):
        return VotedTags(votes)
    return InducedTags(settings.lexicon, treebank, tagger)
