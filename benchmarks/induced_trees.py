"""The F1 of rca, stepwise and blocks on the PUD pairs, and what the links add to plain EM."""

import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

import corpora
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from measure import print_table

from treecast.pipeline.evaluation import bracket_counts, bracket_scores, dependency_scores
from treecast.pipeline.methods import methods
from treecast.pipeline.scored_files import load_sentences, treebank_sentences
from treecast.schemas.formats import ReadOptions
from treecast.transforms.passes import PlainPasses
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs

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


def pud(language: str) -> Path:
    return corpora.data() / "pud" / f"{language}.conllu"


def projected(
    source: Path | list[Path],
    target: Path,
    links: Path | list[Path],
    link_order: str | None = None,
    method: str = "rca",
    as_published: bool = False,
    **flags: Any,
) -> tuple[pa.Table, pa.Table]:
    """Run the job's passes in a plain loop, and give the result with the target's own trees. A reject is empty."""
    sources, link_files = ([str(path) for path in np.atleast_1d(paths)] for paths in (source, links))
    chosen, options = methods()[method], ReadOptions(link_order=link_order)
    corpus = open_corpus(sources, str(target), link_files, None, options, source_trees=chosen.needs_source_trees)
    pairs = check_pairs(pa.concat_tables(in_lockstep(corpus.origins)).combine_chunks(), corpus.form).kept
    treebank = chosen.plan(as_published, **flags).build(PlainPasses([pairs]), corpus.form).table()
    gold = load_sentences("gold", str(target), ReadOptions())
    rows = treebank.take(pc.index_in(pa.array(range(len(gold))), treebank["id"])).combine_chunks()
    return treebank_sentences(rows), gold


def counts_of(**options: Any) -> pd.DataFrame:
    return bracket_counts(*projected(**options))


def baselines(counts: pd.DataFrame) -> dict[str, Any]:
    scores = bracket_scores(counts)
    return {f"{side}-branching": scores[f"{side}_branching_f1"] for side in ("right", "left")}


def print_columns(title: str, columns: dict[str, dict[str, Any]]) -> None:
    print_table(title, pd.DataFrame(columns).reset_index(names="").to_dict("records"))


def compare_methods() -> None:
    bitexts = {f"{language} manual": corpora.pud_linked(language) for language in ("zh", "fr")}
    for language in LANGUAGES:
        bitexts[f"{language} neural"] = {
            "source": pud("en"),
            "target": pud(language),
            "links": corpora.pud_links(language),
        }
    columns = {}
    for name, files in bitexts.items():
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
    for languages in (*((language,) for language in LANGUAGES), ("es", "de"), ("es", "zh"), LANGUAGES):
        files = {"source": list(map(pud, languages)), "links": list(map(corpora.pud_links, languages))}
        trees = projected(**files, target=pud("en"), method="stepwise", link_order="target-first")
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
