"""Turn the rows of a treebank into brackets, JSON Lines or CoNLL-U.

CoNLL-U is made valid for Universal Dependencies where that is possible, and the user is told where it is not.
"""

import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import NESTED
from treecast.schemas.settings.commands import ExportSettings
from treecast.schemas.settings.options import refuse_options
from treecast.schemas.tables.pairs import GIVEN_CONLLU, XPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column, without_noise
from treecast.transforms.batches.trees import foreign_relations, tree_words, with_flat_phrases
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.messages import say, warn
from treecast.transforms.reading.annotation import has_features, is_glossed
from treecast.transforms.splitting.multiword import SPELLING_COLUMNS
from treecast.transforms.tagging.penn import are_penn_tags
from treecast.transforms.tokenising.english import looks_english
from treecast.transforms.writing.conllu import (
    UNIVERSAL_TAGS,
    ConlluStyle,
    conllu_text,
    sentence_ids,
    with_complete_heads,
    with_sure_heads,
    with_tree_heads,
    without_subtypes,
)
from treecast.transforms.writing.lines import joined, jsonl_text, ptb_text

_FOR_CONLLU = [
    "id",
    "sent_id",
    "tags",
    "tree",
    "heads",
    "deprels",
    "head_confidences",
    "quality",
    "noise",
    "upos",
    "xpos",
]
_COLUMNS = {"ptb": ["id", "tree", "noise"], "conllu": [*_FOR_CONLLU, "text", *SPELLING_COLUMNS], "jsonl": None}


# Counts by kind and name, which add up over the batches and parts of an export.
Noticed = Counter[tuple[str, str]]
TREES = ("trees", "")
_NOISE = ("noise", "")
_REPEATED_IDS = ("repeated ids", "")
_NORMALISED = ("normalised", "")


class Exporter:
    """Writes batches in the format of the settings. It keeps no state, so workers can share it."""

    def __init__(self, trees: TreeRows, settings: ExportSettings) -> None:
        self._flattens = settings.phrases != NESTED
        if self._flattens:
            trees.require_phrases_and_heads()
        self.columns = None if self._flattens or settings.with_source else _COLUMNS[settings.format]
        self._conllu = _ConlluExport(trees, settings) if settings.format == "conllu" else None
        self._write = self._conllu.text_of if self._conllu else _without_remarks(_line_writer(trees, settings))

    def text_of(self, rows: pa.Table, noticed: Noticed) -> bytes:
        noticed.update({TREES: len(rows), _NOISE: len(rows) - len(without_noise(rows))})
        return self._write(with_flat_phrases(rows) if self._flattens else rows, noticed)

    def remark(self, noticed: Noticed) -> None:
        """Tell the user what was changed, is invalid or is noise, among all that was written."""
        if self._conllu:
            self._conllu.remark(noticed)
        if noise := noticed[_NOISE]:
            sound = noticed[TREES] - noise
            say(f"{noise:,} of the trees are marked as noise. For a trainer, --best {sound} leaves them out.")


def _without_remarks(write: Callable[[pa.Table], bytes]) -> Callable[[pa.Table, Noticed], bytes]:
    return lambda rows, _: write(rows)


def _line_writer(folder: TreeRows, settings: ExportSettings) -> Callable[[pa.Table], bytes]:
    for_conllu = {"min_confidence": settings.min_confidence, "head_rules": settings.head_rules}
    refuse_options(for_conllu | {"with_source": settings.with_source or None}, f"the format {settings.format}")
    if settings.format == "jsonl":
        return jsonl_text if settings.subtypes else lambda rows: jsonl_text(without_subtypes(rows))
    refuse_options({"no_subtypes": None if settings.subtypes else True}, "the format ptb, which has no relations")
    if "tree" not in folder.held_columns():
        raise InputError(f"{folder.name} holds dependencies, and no bracketed trees. Use --format conllu.")
    return partial(ptb_text, root=settings.root)


class _ConlluExport:
    """Turns batches of a treebank into CoNLL-U, and counts what it had to change and what UD would refuse."""

    def __init__(self, run: TreeRows, settings: ExportSettings) -> None:
        first = next(run.batches())
        self._with_heads = _choose_heads(run.name, run.held_columns(), settings)
        source = _source_comment(run.name, first) if settings.with_source else None
        self._is_mapped = XPOS.name in first.column_names
        penn_tags = not self._is_mapped and are_penn_tags(arrays.items(first["tags"]))
        self._style = ConlluStyle(penn_tags, _has_glosses_alone(first), source)
        self._repeated_ids = _repeated_ids(run)
        self._has_subtypes = settings.subtypes

    def text_of(self, rows: pa.Table, noticed: Noticed) -> bytes:
        rows = self._with_unique_ids(self._with_heads(rows), noticed)
        rows = rows if self._has_subtypes else without_subtypes(rows)
        foreign = foreign_relations(arrays.items(rows["deprels"]))
        noticed.update({("relation", name): count for name, count in foreign.items()})
        if not (self._style.penn_tags or self._is_mapped):
            tags = arrays.items(rows["tags"])
            noticed.update(("tag", tag) for tag in tags.filter(pc.invert(pc.is_in(tags, UNIVERSAL_TAGS))).to_pylist())
        text = conllu_text(rows, self._style).decode()
        if unicodedata.is_normalized("NFC", text):
            return text.encode()
        noticed[_NORMALISED] += sum(not unicodedata.is_normalized("NFC", part) for part in text.split("\n\n"))
        return unicodedata.normalize("NFC", text).encode()

    def _with_unique_ids(self, rows: pa.Table, noticed: Noticed) -> pa.Table:
        names = sentence_ids(rows)
        repeated = np.isin(_keys(names), self._repeated_ids)
        noticed[_REPEATED_IDS] += int(repeated.sum())
        unique = joined("-pair", names, rows["id"].cast(pa.string()))
        return with_column(rows, "sent_id", pc.if_else(repeated, unique, names))

    def remark(self, noticed: Noticed) -> None:
        if count := noticed[_REPEATED_IDS]:
            say(f"{count:,} sentences shared their sent_id with another, so the pair's number is added to it.")
        if count := noticed[_NORMALISED]:
            say(f"The text of {count:,} sentences was changed to Unicode's normal form NFC, as UD demands.")
        if self._style.penn_tags:
            say("The run has tags of the Penn Treebank. They stand in XPOS, and UPOS is derived from them.")
        if tags := _commonest(noticed, "tag"):
            warn(
                f"The tags are not universal ones ({tags}), so they stand in XPOS and UPOS "
                "is _. The UD validator refuses that. `project` maps such tags, unless it has --preset, "
                "or a --treebank or --grammar with those tags."
            )
        if relations := _commonest(noticed, "relation"):
            warn(
                f"The relations are not those of Universal Dependencies ({relations}). The "
                "UD validator refuses them, and scores against a UD treebank will be low. A parser can still be "
                "trained on them. For UD, project from plain text, or from a source that a UD parser has parsed."
            )


def _has_glosses_alone(rows: pa.Table) -> bool:
    """Return whether the target came with glosses, and without features of its own."""
    return GIVEN_CONLLU.name in rows.column_names and is_glossed(rows) and not has_features(rows)


def _commonest(noticed: Noticed, kind: str) -> str:
    return ", ".join([name[:20] for (own, name), _ in noticed.most_common() if own == kind][:4])


def _keys(names: pa.Array) -> Longs:
    return arrays.keys_of(pc.utf8_normalize(names, "NFD"))


def _repeated_ids(run: TreeRows) -> Longs:
    """Return the hashes of the sent_ids that occur twice or more. A run without sent_ids needs no memory for it."""
    if all(rows["sent_id"].null_count == len(rows) for rows in run.batches(["sent_id"])):
        return np.zeros(0, np.int64)
    keys = np.concatenate([_keys(sentence_ids(rows)) for rows in run.batches(["id", "sent_id"])])
    keys.sort()
    return np.unique(keys[1:][keys[1:] == keys[:-1]])


def _source_comment(run: str, first: pa.Table) -> str:
    """Return the name of the CoNLL-U comment that is to hold the source sentence."""
    if first["source_tree"].null_count:
        raise InputError(f"{run} does not hold its source sentences. Leave out --with-source.")
    has_own = "conllu" in first.column_names and pc.any(pc.match_substring(first["conllu"], "# text_en")).as_py()
    return "text_en" if looks_english(tree_words(first["source_tree"])) and not has_own else "source"


def _choose_heads(run: str, held: set[str], settings: ExportSettings) -> Callable[[pa.Table], pa.Table]:
    """Return a function that gives a batch the heads to export. `held` names the run's columns that are not null."""
    least = settings.min_confidence
    if least is not None:
        if settings.head_rules is not None:
            raise InputError("Heads from --head-rules have no confidence. Leave out --min-confidence.")
        if least and "head_confidences" not in held:
            raise InputError(f"{run} holds no confidences of heads. Give --min-confidence 0 for the heads as they are.")
        return lambda rows: with_sure_heads(rows, least)
    if settings.head_rules is not None:
        if "tree" not in held:
            raise InputError(f"{run} holds no bracketed trees to take heads from. Leave out --head-rules.")
        rules = load_head_rules(settings.head_rules)
        return lambda rows: with_tree_heads(rows, rules)
    if "heads" not in held:
        warn(
            f"{run} holds no dependencies, so every head is written as _. Its trees are in --format ptb. "
            "To take heads from them, give --head-rules penn."
        )
        return lambda rows: rows
    return with_complete_heads
