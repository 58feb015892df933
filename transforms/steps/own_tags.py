"""The steps that give universal tags to a target that has its own: set those aside, map them, and enforce that."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.settings.options import path_text
from treecast.schemas.tables.pairs import UPOS_COLUMN, XPOS
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io.messages import say, warn
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.steps.base import Fetch, Flow, Request, Step
from treecast.transforms.steps.label_check import corrector_obstacle
from treecast.transforms.steps.rca import DefaultMethod
from treecast.transforms.steps.source_parser import needs_source_trees
from treecast.transforms.tagging.class_names import main_class
from treecast.transforms.tagging.lexicon import read_lexicon
from treecast.transforms.tagging.own_tags import TagMap, Votes, count_votes, with_both_tag_sets, with_classes_set_aside

_MANIFEST_KEY = "tag_map"
_MOST_SHOWN = 40


class SettingTagsAside(Step):
    treebank_columns = pa.schema([XPOS])

    def apply(self, flow: Flow) -> Flow:
        name = Titled("own tags", "set the target's own tags aside")
        return flow._replace(pairs=flow.pairs.rewrite(name, with_classes_set_aside))


class TagMapping(Step):
    """Maps each class, unless --tag-map or the run of --grammar has done so."""

    def __init__(self, request: Request) -> None:
        self._path = path_text(request.settings.tag_map)
        stated = defaultdict[str, list[str]](list)
        for own, tag in read_lexicon(self._path, "tag map") if self._path else ():
            stated[own].append(tag)
        self._stated = dict(stated)
        self._earlier = request.earlier.manifest.get(_MANIFEST_KEY, {}) if request.earlier else {}
        self.tag_map: Result = None

    def settings(self) -> dict[str, Any]:
        return {"tag_map": fingerprint(self._path)} if self._path else {}

    def apply(self, flow: Flow) -> Flow:
        name = Titled("tag map", "map the target's own tags")
        self.tag_map = flow.pairs.summarise(name, _count, _mapped, stated=self._earlier | self._stated)
        return flow.with_evidence("own tags", self.tag_map)

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        tag_map: TagMap = fetch(self.tag_map)
        lines = [f"  {own}\t{' '.join(tags)}" for own, tags in tag_map.tags.items() if own not in UPOS]
        if lines:
            rest = f"\n  The other {len(lines) - _MOST_SHOWN:,} are in the manifest." * (len(lines) > _MOST_SHOWN)
            say(
                "The target's own tags stand in XPOS, and are mapped to these universal ones. To correct some, give "
                "such lines as --tag-map.\n" + "\n".join(lines[:_MOST_SHOWN]) + rest
            )
        if unused := [own for own in self._stated if main_class(own) not in tag_map.seen]:
            warn(
                f"{self._path}: the target lacks {len(unused):,} of its tags, such as {unused[0]!r}. Check their case."
            )
        return {_MANIFEST_KEY: tag_map.tags}


class EnforcingTags(Step):
    """The corrector needs the universal tags. Where it does not run, the method does better with the user's own."""

    treebank_columns = pa.schema([UPOS_COLUMN])

    def __init__(self, request: Request, mapping: TagMapping) -> None:
        self._mapping = mapping
        self._shows_own = not request.form.target.interlinear
        method = request.method
        has_brackets = any(source.name == "brackets" for source in request.form.sources)
        is_corrected = isinstance(method, DefaultMethod) and not (corrector_obstacle(request, method) or has_brackets)
        self._keeps_own = self._shows_own and not is_corrected

    def apply(self, flow: Flow) -> Flow:
        name = Titled("mapped tags", "give each word a tag of its class")
        pairs = flow.pairs.rewrite(name, _enforced, tag_map=self._mapping.tag_map, keeps_own=self._keeps_own)
        return Flow(pairs, {name: kind for name, kind in flow.evidence.items() if kind is not self._mapping.tag_map})

    def last_word(self) -> Callable[[pa.Table], pa.Table] | None:
        return None if self._keeps_own else partial(with_both_tag_sets, shows_own=self._shows_own)


def choose_setting_tags_aside(request: Request) -> SettingTagsAside | None:
    settings = request.settings
    treebank = request.method.kept_treebank
    target = request.form.target
    obstacles = {
        "the target has no tags": not (target.own_tags or target.tagged),
        "--preset tags as the papers do": settings.preset is not None,
        "the source has no tags": not (needs_source_trees(settings) or request.form.sources[0].tagged),
        "the --treebank has tags of its own": treebank and treebank.has_foreign_tags(),
        "the run of --grammar mapped none": request.earlier and _MANIFEST_KEY not in request.earlier.manifest,
    }
    reason = next((text for text, applies in obstacles.items() if applies), None)
    if reason and settings.tag_map is not None:
        raise InputError(f"{path_text(settings.tag_map)}: a tag map cannot be used, since {reason}. Leave one out.")
    if reason or not (target.own_tags or settings.tag_map):
        return None
    request.target_has_tags = False
    return SettingTagsAside()


def choose_tag_mapping(request: Request) -> TagMapping | None:
    return TagMapping(request) if request.step(SettingTagsAside) else None


def choose_enforcing_tags(request: Request) -> EnforcingTags | None:
    mapping = request.step(TagMapping)
    return EnforcingTags(request, mapping) if mapping else None


def _count(pairs: pa.Table, stated: dict[str, list[str]]) -> Votes:
    return count_votes(pairs)


def _mapped(votes: Votes, stated: dict[str, list[str]]) -> TagMap:
    return TagMap.of(votes, stated)


def _enforced(pairs: pa.Table, tag_map: TagMap, keeps_own: bool) -> pa.Table:
    return tag_map.enforced(pairs, keeps_own)
