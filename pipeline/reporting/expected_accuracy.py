"""Say how good a run's dependencies probably are, from the corrector's confidences, which need no gold trees."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.reporting.markup import Card, table
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import without_punctuation

_BASIS = "the mean confidence of the heads, calibrated on treebanks of languages that the corrector had not seen"


def expected_accuracy(rows: pa.Table, manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Return the manifest's entries for a sample of the treebank, or none if its confidences are not calibrated."""
    margin = manifest.get("corrector", {}).get("margin")
    if margin is None:
        return {}
    confidences = arrays.numbers(arrays.items(rows["head_confidences"]), np.float64)
    middle = round(100 * confidences[without_punctuation(rows["tokens"]).places].mean())
    return {
        "expected_uas": [max(middle - round(margin), 0), min(middle + round(margin), 100)],
        "expected_uas_basis": _BASIS,
    }


def expected_range(manifest: Mapping[str, Any]) -> str:
    low, high = manifest["expected_uas"]
    return f"{low} to {high}"


def treebank_lines(manifest: Mapping[str, Any]) -> dict[str, str]:
    """Return what the user's treebank did, by the headings of the summary."""
    lines = {"words": "tokens are split as the treebank splits them"} if manifest.get("splits_tokens") else {}
    if tuning := manifest.get("tuning"):
        lines["tuned on"] = (
            f"{tuning['trees']:,} trees, of which {tuning['in_bitext']:,} are in the bitext and are kept"
        )
        if held := tuning.get("held_out"):
            scores = " and ".join(
                f"{held[name]:.1f} {name.upper()}" for name in ("uas", "las") if held[name] is not None
            )
            lines["measured"] = f"{scores}, on {held['trees']:,} of those trees while each was held out of the tuning"
    return lines


def corrector_cards(manifest: Mapping[str, Any]) -> Iterator[Card]:
    if lines := treebank_lines(manifest):
        note = "A few trees give only a rough measure, and those of `pick` are not typical of the corpus."
        yield Card("Your treebank", table(["", "outcome"], list(lines.items())), note * ("measured" in lines))
    if "expected_uas" in manifest:
        yield Card(
            "Expected accuracy",
            table(["measure", "percent"], [("words with the right head (UAS)", expected_range(manifest))], numbers=1),
            f"This is not measured on your language. It rests on {_BASIS}. Most of them fell within their range. "
            "A treebank with other conventions, or text that is not a translation, will score lower.",
        )
    elif "corrector" in manifest:
        content = table(["step", "outcome"], [("corrector", manifest["corrector"]["decision"])])
        yield Card("Expected accuracy", content, "Without the corrector, the accuracy cannot be estimated.")
