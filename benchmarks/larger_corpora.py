"""The PUD pairs followed by tens of thousands of real ones, whose English is parsed by a model trained on PUD's."""

from pathlib import Path

import corpora
from projecting import gold_of

from treecast import pipeline
from treecast.schemas.formats.limits import MAX_WORDS_CEILING


def _parsed(english: Path, name: str) -> Path:
    model, run, trees = (corpora.cache() / part for part in ("english-model", f"{name}-run", f"{name}-en.conllu"))
    if not (model / "model.json").exists():
        pipeline.train(corpora.pud("en"), output=model)
    pipeline.parse(model, text=english, output=run, max_words=MAX_WORDS_CEILING, overwrite=True)
    pipeline.export(run, format="conllu", output=trees)
    return trees


def _turned(line: str) -> str:
    return " ".join("-".join(link.split("-")[::-1]) for link in line.split())


def _joined(name: str, first: dict[str, Path], target: Path, links: list[str]) -> None:
    """The target is plain text throughout, since the added pairs have no tags."""
    source = _parsed(corpora.data() / name / "en.txt", name)
    words = gold_of(first["target"])["tokens"].to_pylist()
    texts = {
        "target": "".join(" ".join(word.replace(" ", "_") for word in row) + "\n" for row in words)
        + target.read_text("utf-8"),
        "links": "".join(f"{line}\n" for line in first["links"].read_text().splitlines() + links),
        "source": first["source"].read_text("utf-8").strip() + "\n\n" + source.read_text("utf-8"),
    }
    for role, text in texts.items():
        _files(name)[role].write_text(text, "utf-8")


def _files(name: str) -> dict[str, Path]:
    return {role: corpora.cache() / f"pud-and-{name}.{role}" for role in ("source", "target", "links")}


def french() -> dict[str, Path]:
    """10,000 pairs of Europarl, with the automatic links that they come with."""
    name, folder = "europarl-fr", corpora.data() / "europarl-fr"
    if not _files(name)["source"].exists():
        links = list(map(_turned, (folder / "fr-en.align").read_text().splitlines()))
        _joined(name, corpora.pud_linked("fr"), folder / "fr.txt", links)
    return _files(name)


def german() -> dict[str, Path]:
    """29,000 pairs of Multi30k, linked by eflomal."""
    name, folder, links = "multi30k", corpora.data() / "multi30k", corpora.cache() / "multi30k.links"
    if not _files(name)["source"].exists():
        pipeline.align(
            source=folder / "en.txt", target=folder / "de.txt", output=links, aligner="eflomal", overwrite=True
        )
        _joined(name, corpora.pud_neural("de"), folder / "de.txt", links.read_text().splitlines())
    return _files(name)
