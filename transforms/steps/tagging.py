"""The step that tags a target that has no tags, in one of three ways."""

import os
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path, path_text
from treecast.schemas.tables.pairs import ALLOWED_TAGS
from treecast.transforms.batches.words import form_keys
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io.messages import warn
from treecast.transforms.passes.moves import Result
from treecast.transforms.passes.summaries import HashedCounts
from treecast.transforms.reading.streams import find_parts
from treecast.transforms.steps.base import Fetch, Flow, Method, Request, Step
from treecast.transforms.steps.reusing import settled_run
from treecast.transforms.steps.source_parser import needs_source_trees
from treecast.transforms.tagging.classes import induce_classes
from treecast.transforms.tagging.induced import FORMS_STAGE, induce_tags, learn_tagger
from treecast.transforms.tagging.lexicon import read_lexicon
from treecast.transforms.tagging.tagger import InducedTagger, load_tagger, save_tagger
from treecast.transforms.tagging.voted import LEXICON_STAGE, TagLexicon, load_tag_lexicon, save_tag_lexicon, vote_tags

_VOTES_FILE = "tags.npz"
_TAGGER_FILE = "tagger.npz"


class InducedTags(Step):
    """The default: a tagger that is learned from the links, the text, and the user's lexicon or trees."""

    cost = 7.0
    kernels = ("tags",)
    working_columns = pa.schema([ALLOWED_TAGS])

    def __init__(self, lexicon: Path | None, method: Method, stored: InducedTagger | None) -> None:
        self._path = path_text(lexicon)
        self._entries = [] if self._path is None or stored else read_lexicon(self._path)
        self._method = method
        self._tagger: Result = stored

    def settings(self) -> dict[str, Any]:
        return {"lexicon": list(map(fingerprint, find_parts("lexicon", self._path)))} if self._path else {}

    def apply(self, flow: Flow) -> Flow:
        self._tagger = self._tagger or learn_tagger(flow.pairs, self._entries, flow.kinds(), self._method.lessons)
        return flow._replace(pairs=induce_tags(flow.pairs, self._tagger, flow.kinds()))

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        save_tagger(fetch(self._tagger), run.file(GRAMMAR, _TAGGER_FILE))
        if self._entries:
            self._warn_of_absent_words(fetch(FORMS_STAGE).counts)
        return {}

    def _warn_of_absent_words(self, counts: HashedCounts) -> None:
        words = list(dict.fromkeys(word for word, _ in self._entries))
        if len(absent := np.flatnonzero(counts.occurrences(form_keys(pa.array([words]))) == 0)):
            warn(
                f"{self._path}: the target lacks {len(absent):,} of its {len(words):,} words, such as "
                f"{words[absent[0]]!r}. Spell and divide them as the treebank's tokens are."
            )


class VotedTags(Step):
    """The source's tags by a vote of the links, for the paper presets and the grammars that were learned with them."""

    cost = 3.0

    def __init__(self, stored: TagLexicon | None) -> None:
        self._stored = stored

    def apply(self, flow: Flow) -> Flow:
        return flow._replace(pairs=vote_tags(flow.pairs, self._stored))

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        save_tag_lexicon(self._stored or fetch(LEXICON_STAGE), run.file(GRAMMAR, _VOTES_FILE))
        return {}


class WordClassTags(Step):
    """Word classes, which stand in for tags where neither side has any."""

    def apply(self, flow: Flow) -> Flow:
        return flow._replace(pairs=induce_classes(flow.pairs))


def choose_tagging(request: Request) -> Step | None:
    """Return None if the target has its own tags."""
    settings = request.settings
    form = request.form
    source_has_tags = needs_source_trees(settings) or form.sources[0].tagged
    if settings.lexicon is not None:
        obstacles = {
            "the target has its own tags": request.target_has_tags,
            "the source has no tags": not source_has_tags,
            "--preset tags as the papers do": settings.preset is not None,
            "--grammar tags as that run did": settings.grammar is not None,
        }
        if reason := next((text for text, applies in obstacles.items() if applies), None):
            raise InputError(f"{os.fspath(settings.lexicon)}: a lexicon cannot be used, since {reason}. Leave one out.")
    if request.target_has_tags:
        return None
    if not source_has_tags:
        return WordClassTags()
    earlier = request.earlier
    run = earlier or settled_run(request)
    tagger = run.load(_TAGGER_FILE, load_tagger) if run else None
    votes = earlier.load(_VOTES_FILE, load_tag_lexicon) if earlier else None
    if not tagger and (votes or settings.preset or (earlier and earlier.voted_on_tags)):
        return VotedTags(votes)
    return InducedTags(settings.lexicon, request.method, tagger)
