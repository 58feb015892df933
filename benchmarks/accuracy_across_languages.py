"""From raw text, in 39 languages that were left out.

`project` runs with its defaults and `--tokenise source`, on raw English and the target's gold words without tags or
links. These are [the corrector's](corrector.md) training languages, so each is scored with a network that was trained
and calibrated without its fold, a quarter of the languages. Close kin share a fold. "Uncorrected" is
`--corrector none`, and "expected" is the range of UAS that the run gave.
"""

import tempfile

import numpy as np
from harness import folds, page
from harness.projecting import cell, job_scores

from treecast import pipeline

ARCS = ("uas", "las")


def measure(code: str) -> dict:
    files = folds.files_of(code)
    with tempfile.TemporaryDirectory() as run, folds.left_out(code):
        expected = pipeline.project(**files, output=run)["expected_uas"]
        corrected = pipeline.evaluate(run, gold=folds.gold_path(code))
    plain = job_scores(folds.gold_path(code), **files, corrector="none")
    return {"corrected": corrected, "uncorrected": plain, "expected": expected}


def spread(name: str, values: list[float]) -> dict:
    places = {"lowest": 0, "lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75, "highest": 1}
    return {"": name, "mean": np.mean(values)} | {title: np.quantile(values, at) for title, at in places.items()}


def main():
    found = {code: measure(code) for code in folds.languages()}
    values = {
        (kind, name): np.array([own[kind][name] for own in found.values()])
        for kind in ("corrected", "uncorrected")
        for name in ARCS
    }
    rows = [spread(f"{name.upper()}, {kind}", own) for (kind, name), own in values.items()]
    uas = values["corrected", "uas"]
    yield page.table([*rows, spread("gain in UAS", uas - values["uncorrected", "uas"])])

    low, high = np.array([own["expected"] for own in found.values()]).T
    yield f"The UAS lies in the expected range for {((low <= uas) & (uas <= high)).sum()} of the {len(uas)} languages."
    lines = [
        {
            "language": folds.name_of(code),
            "fold": folds.languages()[code]["fold"],
            "pairs": own["corrected"]["sentences"],
            "uncorrected": cell(own["uncorrected"], *ARCS),
            "corrected": cell(own["corrected"], *ARCS),
            "expected": "{} to {}".format(*own["expected"]),
        }
        for code, own in found.items()
    ]
    yield page.table(sorted(lines, key=lambda line: line["language"]), title="UAS / LAS")
