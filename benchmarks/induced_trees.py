"""The F1 of rca, stepwise and blocks on the PUD pairs, and what the links add to plain EM."""

import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

import corpora
import pandas as pd
from corpora import pud
from measure import print_columns
from projecting import projected

from treecast.transforms.evaluation.scores import bracket_counts, bracket_scores, dependency_scores

PAPER = {"as_published": True}
SYSTEMS: dict[str, dict[str, Any]] = {
    "rca": {},
    "rca, paper": PAPER,
    "stepwise before EM": {"method": "stepwise", "em_iterations": 0},
    "stepwise": {"method": "stepwise"},
    "stepwise before EM, paper, no threshold": {"method": "stepwise", **PAPER, "em_iterations": 0, "min_confidence": 0},
    "stepwise, paper, no threshold": {"method": "stepwise", **PAPER, "min_confidence": 0},
    "stepwise, paper": {"method": "stepwise", **PAPER},
    "blocks": {"method": "blocks"},
    "blocks, paper": {"method": "blocks", **PAPER},
}
LANGUAGES = ("es", "de", "zh")


def counts_of(**options: Any) -> pd.DataFrame:
    return bracket_counts(*projected(**options))


def baselines(counts: pd.DataFrame) -> dict[str, Any]:
    scores = bracket_scores(counts)
    return {f"{side}-branching": scores[f"{side}_branching_f1"] for side in ("right", "left")}


def compare_methods() -> None:
    columns = {}
    for name, files in corpora.pud_bitexts().items():
        counts = {system: counts_of(**files, **options) for system, options in SYSTEMS.items()}
        columns[name] = baselines(counts["rca"]) | {system: bracket_scores(c)["f1"] for system, c in counts.items()}
    print_columns("Unlabelled F1 from English, by target and links", columns)


def compare_sources(no_links: Path) -> None:
    """English is the target here, so the links from English are read the other way round."""
    sources = {"plain EM": {"source": pud("es"), "links": no_links}}
    for languages in (*((language,) for language in LANGUAGES), LANGUAGES):
        files = {"source": list(map(pud, languages)), "links": list(map(corpora.pud_links, languages))}
        sources[f"links to {', '.join(languages)}"] = files
    columns = {}
    for name, preset in (("default", {}), ("paper", PAPER)):
        options = {"target": pud("en"), "method": "blocks", "link_order": "target-first", **preset}
        counts = {system: counts_of(**files, **options) for system, files in sources.items()}
        for words in (10, 40):
            short = {system: c[c["length"] <= words] for system, c in counts.items()}
            scores = {system: bracket_scores(c)["f1"] for system, c in short.items()}
            columns[f"{name}, up to {words}"] = baselines(short["plain EM"]) | scores
    print_columns("Unlabelled F1 of blocks on English, by the most words in a sentence", columns)


def compare_votes() -> None:
    columns = {}
    for languages in corpora.VOTERS:
        trees = projected(**corpora.into_english(languages), method="stepwise")
        scores = bracket_scores(bracket_counts(*trees)) | dependency_scores(*trees)
        columns[", ".join(languages)] = {name.upper(): scores[name] for name in ("f1", "uas", "las")}
    print_columns("stepwise on English, by its sources", columns)


def main() -> None:
    compare_methods()
    compare_votes()
    with tempfile.TemporaryDirectory() as folder:
        no_links = Path(folder, "none.links")
        no_links.write_text("\n" * len(corpora.pud_links("es").read_text().splitlines()))
        compare_sources(no_links)


if __name__ == "__main__":
    main()
