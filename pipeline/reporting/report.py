"""Put a run's report together."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.reporting.gold import COLUMNS, Gold, Scored
from treecast.pipeline.reporting.learned import grammar_cards, structure_cards
from treecast.pipeline.reporting.markup import isolated, note, page, section, text, tiles
from treecast.pipeline.reporting.overview import link_cards, origin_cards, outcome_cards, quality_card
from treecast.pipeline.reporting.pair import pair_html
from treecast.pipeline.reporting.style import SEARCH
from treecast.pipeline.reporting.survey import Survey, part_rows, read_trees, reject_examples, spread, survey
from treecast.pipeline.reporting.symptoms import symptoms
from treecast.pipeline.run_folder import RunFolder
from treecast.transforms import arrays, storage

REPORT = "report.html"
DRAWN_PAIRS = 100
DRAWING_BYTES = 40_000


def write_report(run: RunFolder, manifest: Mapping[str, Any], gold: Gold | None = None) -> None:
    """The treebank must be in place, but the manifest need not be on disk."""
    counts = manifest["counts"]
    scored = _score(run, gold, counts["pairs"]) if gold else None
    found = survey(read_trees(run, counts["trees"]))
    drawings = _drawings(found.rows, scored)
    name = os.path.basename(run.path)
    body = [
        f"<h1>Treebank {isolated(name)}</h1>",
        note(_origin(manifest) + _extent(len(found.rows), counts["trees"])),
        tiles(_figures(counts, found, scored)),
        *(f'<p class="warning">{text(sign, 400)}</p>' for sign in symptoms(found, counts)),
        section("Trees and links", [quality_card(found.rows), *(link_cards(found.target) if found.target else ())]),
        f"<section><h2>A pair of median quality</h2>{drawings[len(drawings) // 2]}</section>",
        section("Against the gold trees", scored.cards() if scored else ()),
        section("Rejects and fallbacks", outcome_cards(counts, reject_examples(run, counts["rejects"]))),
        section("Grammar", grammar_cards(run)),
        section("What the trees are made of", structure_cards(found.rows)),
        section("How the run was made", origin_cards(manifest)),
        _pairs(drawings),
    ]
    storage.write_bytes(run.file(REPORT), page(f"{text(name)}: treecast report", "\n".join(body), SEARCH))


def _score(run: RunFolder, gold: Gold, pairs: int) -> Scored:
    gold.check_count(pairs)
    rows = gold.beside(
        rows for path in storage.files_in(run.file("treebank")) for rows in part_rows(path, COLUMNS, 4096)
    )
    gold.check_words(rows)
    return gold.score(rows)


def _origin(manifest: Mapping[str, Any]) -> str:
    flags = "".join(f" --{name} {manifest[name]}" for name in ("method", "preset") if manifest.get(name))
    command = text(f"treecast {manifest.get('command', '')}{flags}")
    return (
        f'Made by <code>{command}</code>, version {text(manifest.get("treecast"))}. <a href="#pairs">See the pairs</a>.'
    )


def _extent(read: int, trees: int) -> str:
    if read >= trees:
        return ""
    return (
        f" The counts of pairs, trees, rejects and fallbacks are exact. Links, quality, warnings and drawings rest on "
        f"{read:,} of the {trees:,} trees: the first rows of files spread evenly over the treebank."
    )


def _figures(counts: Mapping[str, Any], found: Survey, scored: Scored | None) -> Iterator[tuple[str, str]]:
    yield from ((name, f"{counts[name]:,}") for name in ("pairs", "trees", "rejects"))
    for name, side in (("source", found.source), ("target", found.target)):
        if side:
            yield f"{name} words linked", f"{side.coverage():.0%}"
    for name in ("f1", "uas", "las"):
        if scored and scored.scores.get(name) is not None:
            yield f"{name.upper()} against gold", f"{scored.scores[name]:.1f}"


def _drawings(rows: pa.Table, scored: Scored | None) -> list[str]:
    ranked = np.argsort(-arrays.numbers(rows["quality"], np.float64), kind="stable")
    pairs = rows.take(ranked[spread(len(rows), DRAWN_PAIRS)]).to_pylist()
    remarks = scored.remarks(pair["id"] for pair in pairs) if scored else {}
    return [pair_html(pair, remarks.get(pair["id"], ""), DRAWING_BYTES) for pair in pairs]


def _pairs(drawings: list[str]) -> str:
    legend = (
        "At even steps of rank. The source is above and the target below; dashed links weigh 0.5 or less. "
        "Point at a target phrase for its treelet and confidence. <code>treecast show RUN ID</code> draws any pair."
    )
    return (
        f'<section id="pairs"><h2>Pairs, from best to worst</h2>{note(legend)}<div class="search">'
        '<input id="search" type="search" dir="auto" autocomplete="off" aria-label="Search the pairs" '
        f'placeholder="Search words, ids and fallbacks"><span id="shown">{len(drawings)} pairs</span></div>\n'
        + "".join(drawings)
        + "</section>"
    )
