"""The corpora that benchmarks use. What takes long to make is kept in TREECAST_CACHE."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import synthetic
from harness.synthetic_raw import write_raw_corpus
from treecast import pipeline
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms import read_pairs

VOTERS = (("es",), ("zh",), ("es", "de"), ("es", "de", "zh"))
_CONTENT_TAGS = {"ADJ", "ADV", "NOUN", "NUM", "PRON", "PROPN", "VERB"}


def data() -> Path:
    if not os.environ.get("TREECAST_DATA"):
        sys.exit("Set TREECAST_DATA to the folder of real corpora; see docs/development.md.")
    return Path(os.environ["TREECAST_DATA"]).resolve()


def cache() -> Path:
    folder = Path(os.environ.get("TREECAST_CACHE") or Path(__file__).parents[2] / "runs" / "cache")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def pud_linked(language: str) -> dict[str, Path]:
    """English and Chinese (zh) or French (fr), with manual links."""
    folder = data() / "pud-linked" / f"en-{language}"
    return {"source": folder / "en.conllu", "target": folder / f"{language}.conllu", "links": folder / "links.align"}


def pud(language: str) -> Path:
    return data() / "pud" / f"{language}.conllu"


def smultron() -> dict[str, Path]:
    folder = data() / "smultron-de"
    return {"source": folder / "en.trees", "target": folder / "de.trees", "links": folder / "links.align"}


def pud_neural(language: str) -> dict[str, Path]:
    return {"source": pud("en"), "target": pud(language), "links": pud_links(language)}


def pud_bitexts() -> dict[str, dict[str, Path]]:
    manual = {f"{language} manual": pud_linked(language) for language in ("zh", "fr")}
    return manual | {f"{language} neural": pud_neural(language) for language in ("es", "de", "zh")}


def into_english(languages: tuple[str, ...]) -> dict[str, Any]:
    """Several sources for one target. The links from English are read the other way round."""
    files = {"source": list(map(pud, languages)), "target": pud("en"), "links": list(map(pud_links, languages))}
    return files | {"link_order": "target-first"}


def pud_links(language: str) -> Path:
    """The neural aligner's links from English to Spanish (es), German (de) or Chinese (zh)."""
    links = cache() / f"pud-en-{language}.links"
    if not links.exists():
        pipeline.align(source=pud("en"), target=pud(language), output=links, aligner="neural")
    return links


def pud_content_links(language: str) -> dict[str, Path]:
    """English and Hindi (hi) or Turkish (tr), with only the hard links of `hmm` that join two content words."""
    files = {"source": pud("en"), "target": data() / "raw" / language / "gold.conllu"}
    links = cache() / f"pud-en-{language}.content.links"
    if not links.exists():
        pipeline.align(**files, output=links, aligner="hmm")
        pairs = [pair for batch, _ in read_pairs(**files, links=links) for pair in batch.to_pylist()]
        links.write_text("".join(" ".join(_content_links(pair)) + "\n" for pair in pairs), encoding="utf-8")
    return files | {"links": links}


def _content_links(pair: dict[str, Any]) -> Iterator[str]:
    for link in pair["links"]:
        tags = {pair["source_tags"][link["source"]], pair["tags"][link["target"]]}
        if link["weight"] > HARD_WEIGHT and tags <= _CONTENT_TAGS:
            yield f"{link['source']}-{link['target']}"


def synthetic_pairs(count: int, source: str = "en.trees") -> dict[str, Path]:
    """Pairs of about 25 words, recombined from real ones. The source is en.trees or en.conllu."""
    folder = cache() / f"synthetic-{count}"
    files = {"source": folder / source, "target": folder / "fr.tagged", "links": folder / "links.align"}
    if not files["source"].exists():
        synthetic.write_corpus(pud_linked("fr"), files, count)
    return files


def synthetic_raw_pairs(count: int) -> dict[str, Path]:
    files = {role: cache() / f"raw-{count}" / f"{role}.txt" for role in ("source", "target")}
    if not files["source"].exists():
        write_raw_corpus([data() / "multi30k" / name for name in ("en.txt", "de.txt")], files, count)
    return files


def bible() -> dict[str, Path]:
    return {"source": data() / "bible" / "engwebp.txt.gz", "target": data() / "bible" / "wolmbs.txt.gz"}


def sample() -> dict[str, Path]:
    folder = Path(__file__).parents[2] / "examples" / "sample"
    return {"source": folder / "en.raw", "target": folder / "es.raw"}


def as_flags(files: dict[str, Path]) -> list[str]:
    return [word for role, path in files.items() for word in (f"--{role}", str(path))]
