"""The cards on what a run learned and built: its grammar, whichever method stored it, and its commonest parts."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.reporting.charts import Axis, Point, curve
from treecast.pipeline.reporting.markup import Card, code, share, table
from treecast.pipeline.reporting.statistics import commonest, spread
from treecast.schemas.tables.projected_pcfg import OTHER, ROOTS, TAG
from treecast.transforms.batches import arrays
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage

_LISTED = 16
_MOST_POINTS = 32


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
        for rule in rules.take(order[:_LISTED]).to_pylist()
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
        remark += " " + code(name) + " stands for all that have no symbol of their own."
    yield Card("Commonest rules" if counted else "Likeliest rules", listing, remark)


def rule_mass(rules: pa.Table, nonterminals: int) -> list[float]:
    """For each k from 1, the percentage of the expected counts in rules that need only the k heaviest symbols."""
    symbols = np.stack([arrays.numbers(rules[name]) for name in ("parent", "left", "right")])
    lightest = np.where(symbols < nonterminals, symbols, 0).max(axis=0)
    masses = np.cumsum(np.bincount(lightest, arrays.numbers(rules["count"], np.float64), nonterminals))
    return [float(100 * mass / masses[-1]) for mass in masses]


def _mass_card(rules: pa.Table, nonterminals: int) -> Card:
    masses = rule_mass(rules, nonterminals)
    points = [Point(str(k + 1), masses[k]) for k in spread(nonterminals, _MOST_POINTS)]
    return Card(
        "Rule mass against symbols",
        curve(points, "heaviest symbols kept", Axis("% of the rule mass", 0, 100)),
        "The share of this grammar's expected counts in rules over its heaviest symbols alone. "
        "Where the curve is flat, further symbols add little.",
    )


def word_order_cards(manifest: Mapping[str, Any]) -> Iterator[Card]:
    if entries := manifest.get("word_order"):
        lines = [(entry["feature"], entry["order"] or "either side", share(entry["before_head"])) for entry in entries]
        yield Card(
            "Word order",
            table(["dependent", "order", "before its head"], lines, numbers=1),
            "As the links of the whole corpus show it. Wrong links pull each share towards a half.",
        )


def structure_cards(rows: pa.Table) -> Iterator[Card]:
    spans = arrays.items(rows["spans"])
    columns = {
        "treelet": spans.field("treelet"),
        "label": spans.field("label"),
        "relation": arrays.items(rows["deprels"]),
    }
    for name, values in columns.items():
        if total := len(values) - values.null_count:
            lines = [(code(value), f"{count:,}", share(count / total)) for value, count in commonest(values, _LISTED)]
            yield Card(f"Commonest {name}s", table([name, "count", "share"], lines, numbers=2))
