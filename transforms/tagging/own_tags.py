"""Map the user's own word classes to universal tags, by their names and their links, and hold the tags to that map."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.tables.pairs import ALLOWED_TAGS, UPOS_COLUMN, XPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import with_tags_in_trees
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.evidence import Opinion, TagOpinion
from treecast.transforms.reading.annotation import classes_of
from treecast.transforms.tagging.class_names import main_class, tags_named
from treecast.transforms.tagging.link_votes import tagged_links

Votes = Counter[tuple[str, str]]  # By class and by the tag of the linked word, in units of 1 / _UNIT.
_UNIT = 100
_ALL = "words"
_SIGNS = "signs"
# Where the user has no class for the second tag, words of the first one's class may be that too.
_WIDER = {"NOUN": "PROPN", "VERB": "AUX", "PRON": "DET", "DET": "PRON"}
_CONTENT = ("NOUN", "PROPN", "VERB", "ADJ")
_FEWEST_LINKS = 15
_LEAST_SUPPORT = 0.12  # A short name of a content class with less support in the links means something else.
_LEAST_SHARE = 0.2
_RARELY_LINKED = 0.3
_BITS = 1 << np.arange(len(UPOS))


def with_classes_set_aside(pairs: pa.Table) -> pa.Table:
    """Return the pairs without tags, and with the user's in the column XPOS."""
    classes = classes_of(pairs) if len(pairs) else pa.array([], XPOS.type)
    return with_column(pairs, "tags", pa.nulls(len(pairs), XPOS.type)).append_column(XPOS, classes)


def count_votes(pairs: pa.Table) -> Votes:
    classes = arrays.map_distinct(arrays.items(pairs[XPOS.name]), lambda own: own and main_class(own))
    links = tagged_links(pairs)
    is_sign = is_punctuation(arrays.items(pairs["tokens"]))
    weights = np.rint(_UNIT * links.weights).astype(np.int64)
    parts = [
        (classes.take(links.targets), links.source_tags.take(links.sources), weights),
        (classes, pa.repeat(_ALL, len(classes)), np.full(len(classes), _UNIT)),
        (classes, pa.repeat(_SIGNS, len(classes)), _UNIT * is_sign),
    ]
    table = pa.concat_tables(pa.table(part, ["own", "tag", "weight"]) for part in parts).drop_null()
    sums = table.group_by(["own", "tag"], use_threads=False).aggregate([("weight", "sum")]).to_pylist()
    return Counter({(row["own"], row["tag"]): row["weight_sum"] for row in sums})


class TagMap(NamedTuple):
    """The universal tags that each class may have, with the usual one first. The commonest class comes first."""

    tags: dict[str, list[str]]
    seen: list[str]  # The classes that the corpus has.

    @staticmethod
    def of(votes: Votes, stated: Mapping[str, list[str]]) -> "TagMap":
        by_class = defaultdict[str, Counter[str]](Counter)
        for (own, tag), weight in sorted(votes.items()):
            by_class[own][tag] = weight
        commonest = sorted(by_class, key=lambda own: -by_class[own][_ALL])
        found = {own: stated.get(own) or _tags_of(own, by_class[own]) for own in commonest}
        taken = {tags[0] for tags in found.values()}
        for own, tags in found.items():
            wider = _WIDER.get(tags[0])
            if wider and wider not in (*taken, *tags) and own not in (*stated, *UPOS):
                tags.append(wider)
        return TagMap(found | dict(stated), commonest)

    def _allowed(self, pairs: pa.Table) -> tuple[Flags, pa.Array]:
        """Return the tags that each token may have, [tokens, UPOS], and its usual one. Without a class it has none."""
        classes = pc.dictionary_encode(pc.fill_null(arrays.items(pairs[XPOS.name]), ""))
        each = [self.tags.get(own) or self.tags.get(main_class(own), []) for own in classes.dictionary.to_pylist()]
        allowed = np.array([[tag in tags for tag in UPOS] for tags in each], np.bool_).reshape(-1, len(UPOS))
        usual = pa.array([tags[0] if tags else None for tags in each], pa.string())
        return allowed[arrays.numbers(classes.indices)], usual.take(classes.indices)

    @property
    def columns(self) -> tuple[str, ...]:
        return (XPOS.name,)

    def on(self, pairs: pa.Table) -> Opinion:
        return _ClassOpinion(*self._allowed(pairs))

    def enforced(self, pairs: pa.Table, keeps_own: bool) -> pa.Table:
        """Give each word a tag of its class. If `keeps_own`, `tags` get the user's, and UPOS_COLUMN alone has ours."""
        allowed, usual = self._allowed(pairs)
        bounds = arrays.offsets(pairs["tokens"])
        induced = arrays.items(pairs["tags"])
        fits = (allowed & (arrays.one_hot(arrays.places_among(induced, UPOS), len(UPOS)) > 0)).any(axis=1)
        tags = arrays.lists(bounds, pc.coalesce(arrays.null_where(np.asarray(fits), usual), induced))
        earlier = arrays.numbers(arrays.items(pairs[ALLOWED_TAGS.name]))
        bits = np.where(allowed.any(axis=1), allowed @ _BITS, earlier)
        bits = np.where(bits & earlier, bits & earlier, bits).astype(np.int32)
        pairs = with_column(pairs, ALLOWED_TAGS.name, arrays.lists(bounds, bits))
        pairs = with_column(pairs, "tags", tags).append_column(UPOS_COLUMN, tags)
        return with_column(pairs, "tags", _own_tags(pairs)) if keeps_own else pairs


def _tags_of(own: str, votes: Counter[str]) -> list[str]:
    if own in UPOS:
        return [own]
    if 2 * votes[_SIGNS] > votes[_ALL]:
        return ["PUNCT"]
    links = Counter({tag: votes[tag] for tag in UPOS if votes[tag] and tag != "PUNCT"})
    named = sorted(tags_named(own), key=lambda tag: -links[tag])
    support = sum(links[tag] + links[_WIDER.get(tag, "")] for tag in named)
    is_belied = links.total() >= _FEWEST_LINKS * _UNIT and support < _LEAST_SUPPORT * links.total()
    if named and not (is_belied and len(own) < 3 and named[0] in _CONTENT):
        return [tag for tag in named if links[tag] >= _LEAST_SHARE * links[named[0]]]
    likely = [tag for tag, weight in links.most_common(3) if weight >= _LEAST_SHARE * links.total()]
    # A class that the translation seldom has a word for is mostly one of particles.
    is_rarely_linked = links.total() < _RARELY_LINKED * votes[_ALL] and votes[_ALL] >= _FEWEST_LINKS * _UNIT
    return (
        list(dict.fromkeys(["PART"] * is_rarely_linked + likely)) or [tag for tag, _ in links.most_common(3)] or ["X"]
    )


class _ClassOpinion(Opinion):
    """A word with a class gives all its votes to the usual tag, so that the tagger learns for the words without one."""

    def __init__(self, allowed: Flags, usual: pa.Array) -> None:
        self._allowed = allowed
        self._usual = usual

    def tags(self, names: list[str]) -> TagOpinion:
        # Where a class has several tags, the links keep most of the say.
        shares = np.where(self._allowed.sum(axis=1, keepdims=True) > 1, np.float32(0.4), np.float32(1))
        return TagOpinion(shares * arrays.one_hot(arrays.places_among(self._usual, names), len(names)))


def _own_tags(rows: pa.Table) -> pa.ListArray:
    own = pc.coalesce(arrays.items(rows[XPOS.name]), arrays.items(rows["tags"]))
    return arrays.lists(arrays.offsets(rows["tokens"]), own)


def with_both_tag_sets(rows: pa.Table, shows_own: bool) -> pa.Table:
    """Return finished rows whose `tags` are the universal ones as the corrector left them, with those in their column.

    If `shows_own`, the tags and the trees then get the user's own tags back.
    """
    rows = with_column(rows, UPOS_COLUMN.name, rows["tags"])
    return with_tags_in_trees(with_column(rows, "tags", _own_tags(rows))) if shows_own and len(rows) else rows
