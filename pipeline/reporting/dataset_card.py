"""A run's README.md shows the splits to Hugging Face's `datasets`, and tells readers what the trees are."""

from collections.abc import Mapping
from typing import Any

from treecast.pipeline.reporting.expected_accuracy import expected_range
from treecast.schemas.formats.labels import SPLITS
from treecast.transforms.folders.run import CARD_MARK
from treecast.transforms.folders.work import SPLITS_FOLDER
from treecast.transforms.io.messages import itemised

_CARD = """---
{mark}
annotations_creators: [machine-generated]
task_categories: [token-classification]
configs:
- config_name: default
  data_files:
{files}
---

# An automatic treebank

These {trees:,} trees are automatic, and contain errors. Do not use them as a gold standard.

{origin}{accuracy}

- **Splits:** {splits}. A sentence's letters decide its split.
- **Noise:** {noise}
- `treebank/` has these rows with all their columns, and `manifest.json` has the inputs and every setting.

The text keeps the terms of its sources. Add those here before you share it.
"""


def dataset_card(manifest: Mapping[str, Any]) -> str:
    counts = manifest["counts"]
    sizes = {name: counts["splits"][name] for name in SPLITS if name in counts["splits"]}
    expected = "expected_uas" in manifest and f" It expects {expected_range(manifest)} in 100 heads to be right."
    return _CARD.format(
        mark=CARD_MARK,
        files="\n".join(f"  - split: {name}\n    path: {SPLITS_FOLDER}/{name}/part-*.parquet" for name in sizes),
        trees=counts["trees"],
        origin=f"treecast {manifest['treecast']} {_origin(manifest)}.",
        accuracy=expected or "",
        splits=", ".join(f"{name} has {size:,}" for name, size in sizes.items()),
        noise=_noise(manifest),
    )


def _origin(manifest: Mapping[str, Any]) -> str:
    if manifest["command"] == "parse":
        return "made them with a trained parser"
    method = f"the method `{manifest['method']}`" + " as published" * bool(manifest["preset"])
    source = "an automatic parse" if "source_parser" in manifest["settings"] else "the given analysis"
    links = f"links of the aligner `{manifest['aligner']}`" if "aligner" in manifest else "the given links"
    helps = {
        "a network that corrects them": manifest.get("corrector", {}).get("used"),
        "a multilingual encoder": "encoder" in manifest,
        "the text's glosses": "glosses" in manifest,
        "some corrected trees": "treebank" in manifest["settings"],
    }
    used = " and ".join(name for name, applies in helps.items() if applies)
    return f"projected them from {source} of a translation, over {links}, by {method}" + f", with {used}" * bool(used)


def _noise(manifest: Mapping[str, Any]) -> str:
    if "clean" not in manifest["settings"]:
        return "none was looked for."
    if not (kinds := manifest["counts"]["noise"]):
        return "none was found."
    if manifest["settings"]["clean"]:
        return f"{itemised(kinds)} pairs were left out."
    return f"{itemised(kinds)} rows are marked in the column `noise`. Train on those where it is null."
