"""The cards on a run's input: what became of the pairs, how well they are linked, and how the run was made."""

import json
import os
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.reporting.charts import histogram
from treecast.pipeline.reporting.markup import Card, clipped, code, isolated, part, share, table
from treecast.pipeline.reporting.statistics import LinkCoverage, commonest
from treecast.schemas.errors import place
from treecast.transforms.batches import arrays

_BINS = 20
_LISTED = 7
_MOST_ENTRIES = 40


def quality_card(rows: pa.Table) -> Card:
    quality = np.nan_to_num(arrays.numbers(rows["quality"], np.float64), posinf=0, neginf=0)
    top = float(quality.max())
    counts, edges = np.histogram(quality, _BINS, (min(quality.min(), 0), top if top > 1 or 0 < top < 0.3 else 1))
    low, middle, high = np.quantile(quality, [0.25, 0.5, 0.75])
    return Card(
        "Quality",
        histogram(counts.tolist(), [f"{edge:.2g}" for edge in edges], "quality", "trees"),
        f"The median is {middle:.2g}, and half of the trees lie from {low:.2g} to {high:.2g}. "
        "Quality ranks the trees of one run, and is no accuracy.",
    )


def link_cards(target: LinkCoverage) -> Iterator[Card]:
    linked, words = target.counts()
    counts, edges = np.histogram(100 * linked[words > 0] / words[words > 0], _BINS, (0, 100))
    yield Card(
        "Link coverage",
        histogram(counts.tolist(), [f"{edge:.0f}%" for edge in edges], "target words that have a link", "pairs"),
        "Punctuation, and links that weigh 0.5 or less, are left out.",
    )
    tokens = arrays.items(target.tokens)
    unlinked = tokens.filter(~target.linked & ~target.punctuation)
    if lines := [(isolated(w, 30), f"{n:,}", share(n / len(unlinked))) for w, n in commonest(unlinked, _LISTED)]:
        yield Card(
            "Target words most often without a link",
            table(["word", "count", "share of the unlinked"], lines, numbers=2),
            "Function words belong here. Content words point to poor links.",
        )


def outcome_cards(counts: Mapping[str, Any], examples: Mapping[str, Mapping[str, Any]]) -> Iterator[Card]:
    def ranked(name: str) -> list[tuple[str, int]]:
        return sorted(counts[name].items(), key=lambda item: -item[1])[:_MOST_ENTRIES]

    if counts["rejects"]:
        lines = [
            (code(reason), _example(examples.get(reason)), f"{count:,}", f"{count / counts['pairs']:.1%}")
            for reason, count in ranked("rejects_by_reason")
        ]
        yield Card("Rejects by reason", table(["reason", "example", "pairs", "share"], lines, numbers=2))
    if fallbacks := [(code(name), f"{n:,}", share(n / counts["trees"])) for name, n in ranked("fallbacks")]:
        remark = "These pairs have a tree, but the method alone could not make it."
        yield Card("Fallbacks", table(["fallback", "trees", "share"], fallbacks, numbers=2), remark)


def _example(reject: Mapping[str, Any] | None) -> str:
    if reject is None:
        return ""
    where = place(os.path.basename(reject["file"]), reject["line"]) if reject["file"] else ""
    return part("reject", reject["id"], where, reject["message"])


def origin_cards(manifest: Mapping[str, Any]) -> Iterator[Card]:
    inputs = [
        (clipped(role), code(found.get("name", ""), 200), isolated(found.get("format", "")))
        for role, found in islice(manifest.get("inputs", {}).items(), _MOST_ENTRIES)
    ]
    yield Card("Inputs", table(["role", "file", "read as"], inputs))
    settings = [
        (clipped(name.rstrip("_")), code(json.dumps(value, ensure_ascii=False)))
        for name, value in islice(manifest.get("settings", {}).items(), _MOST_ENTRIES)
        if value is not None
    ]
    yield Card("Settings", table(["setting", "value"], settings), code("manifest.json") + " has them in full.")
