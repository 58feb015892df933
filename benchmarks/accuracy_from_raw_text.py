"""From raw text.

The main job with its defaults and `--tokenise source`: English as it was typed, the target's gold words without tags,
and no links. Khoekhoe, Hindi and Turkish are verb-final, and the Hausa is speech. The two sets of gold constituents
have schemes of their own.
"""

import numpy as np
from harness import corpora, page
from harness.projecting import baseline, job_scores

DEPENDENCIES = {"cop": "Coptic", "naq": "Khoekhoe", "ha": "Hausa", "fo": "Faroese", "hi": "Hindi", "tr": "Turkish"}
CONSTITUENTS = {"id-talpco": "Indonesian", "fo-john": "Faroese verses"}


def scores_of(name: str, gold: str) -> dict:
    folder = corpora.data() / "raw" / name
    return job_scores(folder / gold, source=folder / "en.raw", target=folder / "target.txt", tokenise="source")


def main():
    found = {language: scores_of(name, "gold.conllu") for name, language in DEPENDENCIES.items()}
    columns = {language: {"pairs": s["sentences"], "UAS": s["uas"], "LAS": s["las"]} for language, s in found.items()}
    means = {score: np.mean([column[score] for column in columns.values()]) for score in ("UAS", "LAS")}
    yield page.columns(columns | {"mean": means})
    found = {language: scores_of(name, "gold.trees") for name, language in CONSTITUENTS.items()}
    yield page.columns(
        {
            language: {"pairs": s["sentences"], "F1": s["f1"], "the better branching baseline": baseline(s)}
            for language, s in found.items()
        }
    )
