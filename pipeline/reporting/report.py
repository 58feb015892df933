"""Assemble the HTML report of a run from its cards and drawings."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.reporting import cards
from treecast.pipeline.reporting.expected_accuracy import corrector_cards, expected_range
from treecast.pipeline.reporting.gold import COLUMNS, Gold, Scored
from treecast.pipeline.reporting.input_warnings import input_warnings
from treecast.pipeline.reporting.markup import render
from treecast.pipeline.reporting.pair import pair_html
from treecast.pipeline.reporting.statistics import (
    CorpusStatistics,
    corpus_statistics,
    read_trees,
    reject_examples,
    spread,
)
from treecast.transforms.batches import arrays
from treecast.transforms.folders.run import REPORT, RunFolder
from treecast.transforms.io import storage

DRAWN_PAIRS = 100
DRAWING_BYTES = 40_000


def write_report(
    run: RunFolder, manifest: Mapping[str, Any], gold: Gold | None = None, found: CorpusStatistics | None = None
) -> None:
    """Write `report.html` into the run. The treebank must be in place, but the manifest need not be on disk.

    `found` gives the statistics of the run's trees, if the caller has computed them already.
    """
    counts = manifest["counts"]
    scored = _score(run, gold._replace(first_id=manifest.get("first_id", 0)), counts["pairs"]) if gold else None
    found = found or corpus_statistics(read_trees(run, counts["trees"]))
    page = render(
        "report.html",
        name=os.path.basename(run.path),
        command=_command(manifest),
        version=manifest.get("treecast"),
        trees=counts["trees"],
        trees_read=len(found.rows),
        figures=list(_figures(manifest, found, scored)),
        warnings=manifest.get("warnings") or [sign.message for sign in input_warnings(found, counts)],
        trees_and_links=[
            *corrector_cards(manifest),
            cards.quality_card(found.rows),
            *(cards.link_cards(found.target) if found.target else ()),
        ],
        against_gold=list(scored.cards()) if scored else [],
        outcomes=[*cards.outcome_cards(counts, reject_examples(run, counts["rejects"])), *cards.noise_cards(manifest)],
        grammar=list(cards.grammar_cards(run)),
        structures=[*cards.word_order_cards(manifest), *cards.structure_cards(found.rows)],
        origins=list(cards.origin_cards(manifest)),
        drawings=_drawings(found.rows, scored),
    )
    storage.write_bytes(run.file(REPORT), page.encode())


def _score(run: RunFolder, gold: Gold, pairs: int) -> Scored:
    gold.check_count(pairs)
    rows = gold.beside(rows for path in run.parts("treebank") for rows in storage.parquet_batches(path, 4096, COLUMNS))
    gold.check_words(rows)
    return gold.score(rows)


def _command(manifest: Mapping[str, Any]) -> str:
    flags = "".join(f" --{name} {manifest[name]}" for name in ("method", "preset") if manifest.get(name))
    return f"treecast {manifest.get('command', '')}{flags}"


def _figures(manifest: Mapping[str, Any], found: CorpusStatistics, scored: Scored | None) -> Iterator[tuple[str, str]]:
    yield from ((name, f"{manifest['counts'][name]:,}") for name in ("pairs", "trees", "rejects"))
    for name, side in (("source", found.source), ("target", found.target)):
        if side:
            yield f"{name} words linked", f"{side.coverage():.0%}"
    if "expected_uas" in manifest:
        yield "expected UAS", expected_range(manifest)
    for name in ("f1", "uas", "las"):
        if scored and scored.scores.get(name) is not None:
            yield f"{name.upper()} against gold", f"{scored.scores[name]:.1f}"


def _drawings(rows: pa.Table, scored: Scored | None) -> list[str]:
    ranked = np.argsort(-arrays.numbers(rows["quality"], np.float64), kind="stable")
    pairs = rows.take(ranked[spread(len(rows), DRAWN_PAIRS)]).to_pylist()
    remarks = scored.remarks(pair["id"] for pair in pairs) if scored else {}
    return [pair_html(pair, remarks.get(pair["id"], ""), DRAWING_BYTES) for pair in pairs]
