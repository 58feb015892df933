"""Run a job's passes in a plain loop, and set the trees beside the target's own."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.commands.project.methods import methods
from treecast.pipeline.folders.scored_files import load_sentences, treebank_sentences
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.evaluation.scores import Scores, bracket_counts, bracket_scores, dependency_scores
from treecast.transforms.io.reading.corpus import open_corpus
from treecast.transforms.io.reading.lockstep import in_lockstep
from treecast.transforms.io.reading.pairs import check_pairs
from treecast.transforms.passes.moves import PlainPasses

Paths = Path | list[Path]


def read_pairs(
    source: Paths, target: Path, links: Paths, trees: bool = True, **formats: Any
) -> tuple[pa.Table, PairFormat]:
    sources, link_files = ([str(path) for path in np.atleast_1d(paths)] for paths in (source, links))
    corpus = open_corpus(sources, str(target), link_files, None, ReadOptions(**formats), source_trees=trees)
    return check_pairs(pa.concat_tables(in_lockstep(corpus.origins)).combine_chunks(), corpus.form).kept, corpus.form


def gold_of(target: Path) -> pa.Table:
    return load_sentences("gold", str(target), ReadOptions())


def beside(treebank: pa.Table, gold: pa.Table) -> tuple[pa.Table, pa.Table]:
    """A sentence for each of the gold's. That of a reject is empty."""
    rows = treebank.take(pc.index_in(pa.array(range(len(gold))), treebank["id"])).combine_chunks()
    return treebank_sentences(rows), gold


def projected(
    source: Paths,
    target: Path,
    links: Paths,
    link_order: str | None = None,
    method: str = "rca",
    as_published: bool = False,
    **flags: Any,
) -> tuple[pa.Table, pa.Table]:
    chosen = methods()[method]
    pairs, form = read_pairs(source, target, links, chosen.needs_source_trees, link_order=link_order)
    return beside(chosen.plan(as_published, **flags).build(PlainPasses([pairs]), form).table(), gold_of(target))


def scores(system: pa.Table, gold: pa.Table) -> Scores:
    both_have_heads = all(table["heads"].null_count < len(table) for table in (system, gold))
    return bracket_scores(bracket_counts(system, gold)) | (dependency_scores(system, gold) if both_have_heads else {})


def cell(found: Scores, *names: str) -> str:
    return " / ".join(f"{found[name]:.1f}" if name in found else "-" for name in names)
