"""UAS and LAS of --method direct on the PUD pairs, without punctuation.

python benchmarks/direct_quality.py [--manual-only]
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

import corpora
import numpy as np
import pyarrow.parquet as pq
from measure import print_table

from treecast import pipeline
from treecast.pipeline.scored_files import load_sentences
from treecast.schemas.formats import ReadOptions
from treecast.transforms import arrays
from treecast.transforms.scoring import gold_punctuation

NO_FILTERS = {
    **dict.fromkeys(
        ("max_unlinked_source", "max_unlinked_target", "max_crossing", "max_unattached", "max_untagged"), 1
    ),
    "max_fan_out": 1000,
}
SETTINGS = {
    "five cases": {"preset": "paper", "correction_rules": "none", **NO_FILTERS},
    "and ud rules": {"preset": "paper", **NO_FILTERS},
    "default": {},
}


def bitexts(manual_only: bool) -> dict[str, dict[str, Path]]:
    found = {f"{language}, manual links": corpora.pud_linked(language) for language in ("zh", "fr")}
    for language in () if manual_only else ("es", "de", "zh"):
        files = {
            "source": corpora.data() / "pud" / "en.conllu",
            "target": corpora.data() / "pud" / f"{language}.conllu",
        }
        found[f"{language}, neural links"] = files | {"links": corpora.pud_links(language)}
    return found


def scores(files: dict[str, Any], run: Path, **options: object) -> str:
    pipeline.project(**files, output=run, method="direct", overwrite=True, workers=1, **options)
    found = pipeline.evaluate(run, gold=files["target"])
    return f"{found['uas']:.1f} / {found['las']:.1f}"


def selections(run: Path, gold_file: Path) -> dict[str, float]:
    """The UAS of the words that `quality` and `head_confidences` would select."""
    rows = pq.read_table(run / "treebank")
    gold = load_sentences("gold", str(gold_file), ReadOptions()).take(rows["id"])
    words = ~gold_punctuation(gold)
    right = np.equal(*(arrays.numbers(arrays.items(table["heads"]))[words] for table in (rows, gold)))
    quality = np.repeat(arrays.numbers(rows["quality"], float), arrays.lengths(rows["heads"]))[words]
    sure = arrays.numbers(arrays.items(rows["head_confidences"]), float)[words] >= 0.9
    return {
        "UAS, worst quarter": 100 * right[quality <= np.quantile(quality, 0.25)].mean(),
        "UAS, best quarter": 100 * right[quality >= np.quantile(quality, 0.75)].mean(),
        "% of confidence 0.9": 100 * sure.mean(),
        "their UAS": 100 * right[sure].mean(),
    }


def compare_sources(run: Path) -> None:
    """English is the target here, so the links from English are read the other way round."""
    pud, row = corpora.data() / "pud", {}
    for languages in (("es",), ("de",), ("zh",), ("es", "de"), ("es", "zh"), ("es", "de", "zh")):
        files = {
            "source": [pud / f"{language}.conllu" for language in languages],
            "target": pud / "en.conllu",
            "links": list(map(corpora.pud_links, languages)),
        }
        row[", ".join(languages)] = scores(files, run, link_order="target-first")
    print_table("direct: UAS / LAS on English, by its sources", [row])


def main(manual_only: bool = False) -> None:
    accuracy, selected = [], []
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        for name, files in bitexts(manual_only).items():
            row = {setting: scores(files, run, **options) for setting, options in SETTINGS.items()}
            selected.append({"target": name, **selections(run, files["target"])})
            spanish = scores(files, run, correction_rules="spanish") if name.startswith("es") else ""
            accuracy.append({"target": name, **row, "spanish rules": spanish})
        if not manual_only:
            compare_sources(run)
    print_table("direct: UAS / LAS, with the target's tags", accuracy)
    print_table("direct: what quality and confidence select", selected)


if __name__ == "__main__":
    main("--manual-only" in sys.argv)
