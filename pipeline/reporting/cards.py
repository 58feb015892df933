"""The cards of a run's report: its quality and links, its rejects, its settings, and what it learned."""

import json
import os
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from treecast.pipeline.reporting.charts import Axis, Point, curve, histogram
from treecast.pipeline.reporting.markup import Card, clipped, code, isolated, part, share, table
from treecast.pipeline.reporting.statistics import LinkCoverage, commonest, spread
from treecast.pipeline.reporting.terminal import TREELET_LEGEND
from treecast.schemas.errors import place
from treecast.schemas.tables.projected_pcfg import OTHER, ROOTS, TAG
from treecast.transforms.batches import arrays
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage

_BINS = 20
_LISTED_WORDS = 7
_MOST_ENTRIES = 40
_LISTED_STRUCTURES = 16
_MOST_POINTS = 32


def quality_card(rows: pa.Table) -> Card:
    quality = np.nan_to_num(arrays.numbers(rows["quality"], np.float64), posinf=0, neginf=0)
    top = float(quality.max())
    counts, edges = np.histogram(quality, _BINS, (min(quality.min(), 0), top if top > 1 or 0 < top < 0.3 else 1))
    low, middle, high = np.quantile(quality, [0.25, 0.5, 0.75])
    return Card(
        "Quality",
        histogram(counts.tolist(), [f"{edge:.2g}" for edge in edges], "quality", "trees"),
        f"The median is {middle:.2g}, and half of the trees lie from {low:.2g} to {high:.2g}. "
        "It is a cautious estimate of accuracy, which ranks the trees of one run. Noise has 0.",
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
    if lines := [(isolated(w, 30), f"{n:,}", share(n / len(unlinked))) for w, n in commonest(unlinked, _LISTED_WORDS)]:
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


def noise_cards(manifest: Mapping[str, Any]) -> Iterator[Card]:
    counts = manifest["counts"]
    lines = []
    for kind, count in islice(counts.get("noise", {}).items(), _MOST_ENTRIES):
        examples = [own for own in manifest.get("noise_examples", ()) if own["kind"] == kind]
        shown = Markup("").join(part("reject", own["id"], "", own["message"]) for own in examples)
        lines.append((code(kind), shown, f"{count:,}", f"{count / counts['pairs']:.1%}"))
    if lines:
        remark = "Nothing was learned from these pairs. With --clean they are rejects, and otherwise they rank last."
        yield Card("Noise", table(["kind", "examples", "pairs", "share"], lines, numbers=2), remark)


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


def grammar_cards(run: RunFolder) -> Iterator[Card]:
    paths = [run.file("grammar", f"{name}.parquet") for name in ("rules", "symbols")]
    if not all(map(storage.exists, paths)):
        return
    rules, symbols = map(storage.read_parquet, paths)
    if not len(rules) or "rule" not in rules.column_names:
        return
    counted = "count" in rules.column_names
    if counted:
        yield _mass_card(rules, sum(kind != TAG for kind in symbols["kind"].to_pylist()))
    order = np.argsort(-arrays.numbers(rules["count" if counted else "probability"], np.float64), kind="stable")
    lines = [
        [code(rule["rule"]), *([f"{rule['count']:,.1f}"] if counted else []), f"{rule['probability']:.3f}"]
        for rule in rules.take(order[:_LISTED_STRUCTURES]).to_pylist()
    ]
    listing = table(["rule", *["count"] * counted, "probability"], lines, numbers=1 + counted)
    remark = f"Of {len(rules):,} rules."
    if ROOTS in symbols.column_names:
        remark += (
            " Each adds one dependent to a head. "
            + code("@NP")
            + " is a part of an NP, and "
            + code("NP/NOUN")
            + " an NP whose head has that tag."
        )
    for name in symbols["name"].filter(pc.equal(symbols["kind"], OTHER)).to_pylist():
        remark += " " + code(name) + " stands for all phrases that have no symbol of their own."
    yield Card("Commonest rules" if counted else "Likeliest rules", listing, remark)


def rule_mass(rules: pa.Table, nonterminals: int) -> list[float]:
    """Return, for each k from 1, the percentage of the rules' counts that uses only the k commonest nonterminals."""
    symbols = np.stack([arrays.numbers(rules[name]) for name in ("parent", "left", "right")])
    rarest = np.where(symbols < nonterminals, symbols, 0).max(axis=0)
    masses = np.cumsum(np.bincount(rarest, arrays.numbers(rules["count"], np.float64), nonterminals))
    return [float(100 * mass / masses[-1]) for mass in masses]


def _mass_card(rules: pa.Table, nonterminals: int) -> Card:
    masses = rule_mass(rules, nonterminals)
    points = [Point(str(k + 1), masses[k]) for k in spread(nonterminals, _MOST_POINTS)]
    return Card(
        "Rule mass against symbols",
        curve(points, "commonest symbols kept", Axis("% of the rule mass", 0, 100)),
        "How much of the rules' total count is left if only the commonest symbols are kept. "
        "Where the curve is flat, further symbols add little.",
    )


def word_order_cards(manifest: Mapping[str, Any]) -> Iterator[Card]:
    if entries := manifest.get("word_order"):
        yield Card(
            "Word order",
            table(["dependent", "usual order", "how often"], map(_word_order_line, entries), numbers=1),
            "Estimated from the links of the whole corpus. Wrong links pull each share towards 50%.",
        )


def _word_order_line(entry: Mapping[str, Any]) -> tuple[str, str, str]:
    """Return the dependent, its commoner order, and the share of that very order."""
    before = entry["before_head"]
    mixed = f"mixed; {'before' if before >= 0.5 else 'after'} its head"
    return entry["feature"], entry["order"] or mixed, share(max(before, 1 - before))


def structure_cards(rows: pa.Table) -> Iterator[Card]:
    spans = arrays.items(rows["spans"])
    columns = {
        "treelet": spans.field("treelet"),
        "label": spans.field("label"),
        "relation": arrays.items(rows["deprels"]),
    }
    for name, values in columns.items():
        if total := len(values) - values.null_count:
            lines = [
                (code(value), f"{count:,}", share(count / total))
                for value, count in commonest(values, _LISTED_STRUCTURES)
            ]
            remark = TREELET_LEGEND if name == "treelet" else ""
            yield Card(f"Commonest {name}s", table([name, "count", "share"], lines, numbers=2), remark)
