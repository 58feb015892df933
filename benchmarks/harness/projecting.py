"""Run a job, or its passes in a plain loop, and set the trees beside the target's own."""

import tempfile
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from treecast import pipeline, transforms
from treecast.schemas.formats.inputs import MAX_WORDS
from treecast.schemas.settings.rca import RcaSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import with_flat_phrases
from treecast.transforms.correcting.corrector import learn_corrector
from treecast.transforms.evaluation.scored_files import has_dependencies, load_sentences, treebank_sentences
from treecast.transforms.evaluation.scores import (
    Scores,
    bracket_counts,
    bracket_scores,
    dependency_scores,
    gold_punctuation,
)
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.rca.method import attach, decode_trees, learn_attachment, learn_grammar
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.moves import Passes
from treecast.transforms.reading.treebanks import open_sentences

DEFAULTS = DefaultSettings(RcaSettings(), load_head_rules())


def job_scores(gold: Path, **options: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as run:
        pipeline.project(**options, output=run)
        return pipeline.evaluate(run, gold=gold)


def read_pairs(files: dict[str, Path]) -> pa.Table:
    return pa.concat_tables(pairs for pairs, _ in transforms.read_pairs(**files)).combine_chunks()


def default_trees(
    pairs: Passes, settings: DefaultSettings = DEFAULTS, model: Any = None, corrected: bool = True
) -> Any:
    model = model or learn_attachment(pairs, settings)
    corrector = learn_corrector(pairs, model, settings.head_rules) if corrected else None
    attached = attach(pairs, model, settings, corrector=corrector)
    return decode_trees(attached, learn_grammar(attached, model, settings), settings)


def gold_of(target: Path) -> pa.Table:
    return load_sentences("gold", str(target), ReadOptions())


def beside(treebank: pa.Table, gold: pa.Table) -> tuple[pa.Table, pa.Table]:
    """A sentence for each of the gold's. That of a reject is empty. Phrases are flat if the gold's are."""
    if "flat" in treebank.column_names and has_dependencies(gold):
        treebank = with_flat_phrases(treebank)
    rows = treebank.take(pc.index_in(pa.array(range(len(gold))), treebank["id"])).combine_chunks()
    return treebank_sentences(rows), gold


def scores(system: pa.Table, gold: pa.Table) -> Scores:
    both_have_heads = has_dependencies(system) and has_dependencies(gold)
    return bracket_scores(bracket_counts(system, gold)) | (dependency_scores(system, gold) if both_have_heads else {})


def cell(found: Scores, *names: str) -> str:
    return " / ".join("–" if found.get(name) is None else f"{found[name]:.1f}" for name in names)


def baseline(found: Scores) -> float:
    return max(found["right_branching_f1"], found["left_branching_f1"])


def gold_trees(path: Path) -> pa.Table:
    batches = open_sentences("gold", str(path), ReadOptions()).batches(MAX_WORDS)
    return pa.concat_tables(batch.sentences for batch in batches).combine_chunks()


def percent(right: pa.Array, gold: pa.Table) -> float:
    """Of the words that are not punctuation."""
    return float(100 * arrays.flags(right)[~gold_punctuation(gold)].mean())
