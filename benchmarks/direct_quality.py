"""UAS and LAS of --method direct on the PUD pairs, without punctuation."""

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
from treecast.pipeline.folders.scored_files import load_sentences
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.evaluation.overlap import gold_punctuation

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
    row = {", ".join(languages): scores(corpora.into_english(languages), run) for languages in corpora.VOTERS}
    print_table("direct: UAS / LAS on English, by its sources", [row])


def main() -> None:
    accuracy, selected = [], []
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        for name, files in corpora.pud_bitexts().items():
            row = {setting: scores(files, run, **options) for setting, options in SETTINGS.items()}
            selected.append({"target": name, **selections(run, files["target"])})
            spanish = scores(files, run, correction_rules="spanish") if name.startswith("es") else ""
            accuracy.append({"target": name, **row, "spanish rules": spanish})
        compare_sources(run)
    print_table("direct: UAS / LAS, with the target's tags", accuracy)
    print_table("direct: what quality and confidence select", selected)


if __name__ == "__main__":
    main()
