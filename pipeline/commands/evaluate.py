"""The command `evaluate`: score trees or links against gold ones."""

import os
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.scanners.links import Links
from treecast.pipeline.cli.command import command
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import LinkFormat
from treecast.schemas.formats.labels import NESTED
from treecast.schemas.settings.commands import EvaluateSettings
from treecast.schemas.settings.options import refuse_options
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.evaluation.scored_files import (
    has_dependencies,
    holds_links,
    is_in_split,
    load_links,
    load_sentences,
    load_spellings,
)
from treecast.transforms.evaluation.scores import (
    LABEL_KEYS,
    Scores,
    bracket_counts,
    bracket_scores,
    dependency_scores,
    label_scores,
    link_overlaps,
    load_label_map,
)
from treecast.transforms.evaluation.word_alignment import (
    Spelling,
    aligned_scores,
    aligned_sentences,
    aligned_words,
    letters_of,
    matching_rows,
)
from treecast.transforms.folders.parquet_trees import ParquetTrees, open_trees
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.io.messages import say, warn
from treecast.transforms.reading.links import oriented

_KEYS = (
    *("f1", "precision", "recall", "right_branching_f1", "left_branching_f1", "bracket_sentences"),
    *("words_f1", "uas", "las", "conll18_uas", "conll18_las"),
    *("aer", "link_precision", "link_recall", "sentences", "missing"),
    *LABEL_KEYS,
)


@command(EvaluateSettings)
def evaluate(settings: EvaluateSettings) -> Scores:
    """Return the scores by name, in percent, except that AER runs from 0 to 1. Those that do not apply are None."""
    options = ReadOptions.among(settings)
    gold = os.fspath(settings.gold)
    if holds_links("gold", gold, options):
        refuse_options({"split": settings.split}, "scoring links")
        found = _score_links(os.fspath(settings.system), gold, options)
    else:
        found = _score_trees(os.fspath(settings.system), gold, settings)
    scores = dict.fromkeys(_KEYS) | found
    return {name: round(value, 4) if isinstance(value, float) else value for name, value in scores.items()}


def _unequal(system: str, ours: int, gold: str, theirs: int) -> InputError:
    return InputError(
        f"{system} has {ours:,} sentences, but {gold} has {theirs:,}. Give the same sentences in the same order, "
        "with an empty line for any that has no tree; or give the run folder, which knows its rejects."
    )


class _Side(NamedTuple):
    """The chosen rows of the system or of the gold."""

    role: str
    name: str
    whole: pa.Table
    rows: Longs

    @staticmethod
    def of(role: str, name: str, sentences: pa.Table) -> "_Side":
        return _Side(role, name, sentences, np.arange(len(sentences)))

    def only(self, chosen: Flags | Longs) -> "_Side":
        return self._replace(rows=self.rows[chosen])

    def sentences(self) -> pa.Table:
        return self.whole.take(self.rows).combine_chunks()

    def spellings(self, options: ReadOptions) -> list[Spelling]:
        spellings = load_spellings(self.role, self.name, self.whole, options)
        return [spellings[row] for row in self.rows]


def _wants_flat_phrases(trees: TreeRows | None, name: str, gold: pa.Table, scheme: str | None) -> bool:
    if scheme is None:
        return has_dependencies(gold) and trees is not None and trees.nests_phrases()
    if scheme != NESTED:
        if trees is None:
            raise InputError(f"{name}: only a run's phrases can be made flat. Give its folder.")
        trees.require_phrases_and_heads()
    return scheme != NESTED


def _common_part(system: _Side, gold: _Side, options: ReadOptions) -> tuple[_Side, _Side]:
    """Return a part of a treebank with the gold trees that it has. They are found by their letters."""
    rows = matching_rows(system.spellings(options), gold.spellings(options))
    is_found = np.array([row is not None for row in rows], np.bool_)
    if not is_found.any():
        raise InputError(f"None of the chosen sentences of {system.name} is in {gold.name}. Give their gold trees.")
    if is_found.sum() < len(system.rows):
        say(f"{gold.name} has {is_found.sum():,} of the {len(system.rows):,} sentences, and only those are scored.")
    return system.only(np.array([row for row in rows if row is not None])), gold.only(is_found)


def _score_trees(system_name: str, gold_name: str, settings: EvaluateSettings) -> Scores:
    options = ReadOptions.among(settings)
    label_map = load_label_map(settings.label_map)
    trees = open_trees(system_name)
    gold_side = _Side.of("gold", gold_name, load_sentences("gold", gold_name, options))
    is_flat = _wants_flat_phrases(trees, system_name, gold_side.whole, settings.phrases)
    system_side = _Side.of("system", system_name, load_sentences("system", system_name, options, flat=is_flat))
    is_in_step = _have_the_same_lengths(system_side.whole, gold_side.whole) and not isinstance(trees, ParquetTrees)
    if settings.split:
        is_chosen = is_in_split(system_name, system_side.whole, settings.split)
        if not is_chosen.any():
            raise InputError(f"{system_name} has no tree in the split {settings.split}. Give a larger treebank.")
        system_side = system_side.only(is_chosen)
        gold_side = gold_side.only(is_chosen) if is_in_step else gold_side
    if isinstance(trees, ParquetTrees) or (settings.split and not is_in_step):
        system_side, gold_side = _common_part(system_side, gold_side, options)
    system = system_side.sentences()
    gold = gold_side.sentences()
    if not _have_the_same_lengths(system, gold):
        system, aligned = _matched(system_side, gold_side, options)
        if aligned is not None:
            missing = int(np.sum(arrays.lengths(system["tokens"]) == 0))
            return aligned_scores(system, gold, aligned) | {"sentences": len(gold), "missing": missing}
    ours = arrays.lengths(system["tokens"])
    same = pc.equal(arrays.items(system["tokens"]), arrays.items(gold["tokens"].filter(ours > 0)))
    if 2 * arrays.flags(same).sum() < len(same):
        warn(f"Most words of {system_name} are spelled otherwise in {gold_name}. Is it the gold of the target?")
    scores = bracket_scores(bracket_counts(system, gold)) | label_scores(system, gold, label_map)
    if has_dependencies(system) and has_dependencies(gold):
        scores |= dependency_scores(system, gold)
    return scores | {"sentences": len(gold), "missing": int(np.sum(ours == 0))}


def _have_the_same_lengths(system: pa.Table, gold: pa.Table) -> bool:
    """Return whether each sentence has as many words as the gold's, unless it is missing."""
    ours, theirs = (arrays.lengths(side["tokens"]) for side in (system, gold))
    return len(ours) == len(theirs) and bool(((ours == theirs) | (ours == 0)).all())


def _matched(system_side: _Side, gold_side: _Side, options: ReadOptions) -> tuple[pa.Table, Longs | None]:
    """Return the system's sentences that the gold has and, if their words differ, its word for each gold word."""
    system_name, system, ours = system_side.name, system_side.sentences(), system_side.spellings(options)
    gold_name, gold, theirs = gold_side.name, gold_side.sentences(), gold_side.spellings(options)
    rows = matching_rows(ours, theirs)
    if None in rows and "".join(map(letters_of, ours)) == "".join(map(letters_of, theirs)):
        return system, aligned_words(*(list(chain.from_iterable(side)) for side in (ours, theirs)))
    found = len(rows) - rows.count(None)
    if len(system) == len(gold) and found < sum(map(bool, ours)):
        row = min(set(range(len(ours))) - set(rows), key=lambda row: (not ours[row], row))
        raise InputError(
            f"Sentence {row} (from 0) has other words and letters in {system_name} than in {gold_name}. "
            "Give gold trees for the same sentences."
        )
    if found < (sum(map(bool, ours)) if len(system) <= len(gold) else len(gold) // 2 + 1):
        raise _unequal(system_name, len(system), gold_name, len(gold))
    system = system.take(pa.array(rows, pa.int64()))
    aligned = aligned_sentences([[] if row is None else ours[row] for row in rows], theirs)
    has_same_words = _have_the_same_lengths(system, gold) and (aligned >= 0).sum() == len(
        arrays.items(system["tokens"])
    )
    return system, None if has_same_words else aligned


def _score_links(system_name: str, gold_name: str, options: ReadOptions) -> Scores:
    system, our_blanks = load_links("system", system_name, options)
    gold, their_blanks = load_links("gold", gold_name, options)
    ours = len(system.offsets) - 1
    theirs = len(gold.offsets) - 1
    count = max(ours - our_blanks, theirs - their_blanks)
    if count > min(ours, theirs):
        raise _unequal(system_name, ours, gold_name, theirs)
    system, gold = (links._replace(offsets=links.offsets[: count + 1]) for links in (system, gold))
    forms = [
        LinkFormat("pharaoh", order, base)
        for order in ([options.link_order == "target-first"] if options.link_order else [False, True])
        for base in ([0, 1] if options.link_base is None else [options.link_base])
    ]
    # Without sentences, the gold's order and base cannot be checked, so take those that give the lowest AER.
    readings = {form: _link_scores(system, oriented(gold, form)) for form in forms}
    form = min(forms, key=lambda form: readings[form]["aer"] or 0)
    say(f"gold: {gold_name}: {form.describe()}")
    return readings[form] | {"sentences": count, "missing": 0}


def _link_scores(system: Links, gold: Links) -> Scores:
    sure, possible = (tuple(int(counts.sum()) for counts in overlap) for overlap in link_overlaps(system, gold))
    return {
        "aer": 1 - (sure[0] + possible[0]) / max(sure[1] + sure[2], 1),
        "link_precision": 100 * possible[0] / max(sure[1], 1),
        "link_recall": 100 * sure[0] / max(sure[2], 1),
    }
