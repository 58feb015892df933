"""Mix junk into a clean corpus, as mining the web does. It is made from the other corpora, and from a few templates."""

import random
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from harness import corpora

EVEN = dict.fromkeys(("repeat", "copy", "foreign", "boilerplate", "misaligned"), 0.08)
_FOREIGN = ("languages/cs", "languages/it", "languages/sv", "languages/jv", "languages/myv", "raw/tr", "raw/hi")
_BOILERPLATE = (
    "Copyright © {year} {Word} Ltd. All rights reserved.",
    "Home | {Word} | About us | Contact",
    "https://www.{word}.com/{year}/index.html?id={number}",
    "Posted on {number}/{number}/{year} at {number}:{number}",
    "Page {number} of {number}",
    '<li class="{word}"><a href="/{word}">{Word}</a> » {number}</li>',
    "{Word} {Word} ( {number} ) - ${number}.99 - {number} x {number} cm",
    "This site uses cookies. By staying you accept our privacy policy.",
    "function {word}() {{ return this.{word}[{number}]; }}",
    "Tel. +{number} {year} {year}, {word}@{word}.org",
)


class Pair(NamedTuple):
    source: str
    target: str
    kind: str = "clean"


@cache
def clean_pairs(folder: str) -> list[Pair]:
    sides = (corpora.data() / folder / name for name in ("en.raw", "target.txt"))
    return list(map(Pair, *(path.read_text(encoding="utf-8").splitlines() for path in sides)))


def spaced(line: str) -> str:
    """The clean targets are tokenised, and their junk should not give itself away by its spacing."""
    return re.sub(r"(?<=\w)([.,!?;:])(?=\s|$)", r" \1", line)


def mixed(folder: str, shares: Mapping[str, float] = EVEN, languages: int = 3, seed: int = 0) -> list[Pair]:
    """Return the clean pairs in their order, with these shares of the whole as junk in between."""
    rng = random.Random(seed)
    clean = clean_pairs(folder)
    others = [
        pair
        for other in rng.sample([own for own in _FOREIGN if own != folder], languages)
        for pair in clean_pairs(other)
    ]
    total = len(clean) / (1 - sum(shares.values()))
    placed = [(float(place), pair) for place, pair in enumerate(clean)]
    for kind, share in shares.items():
        for _ in range(round(share * total)):
            place = rng.randrange(len(clean))
            pair = _junk(kind, clean[place], clean, others, rng)._replace(kind=kind)
            placed.append((rng.uniform(place if kind == "repeat" else -1, len(clean)), pair))
    return [pair for _, pair in sorted(placed)]


def _junk(kind: str, own: Pair, clean: list[Pair], others: list[Pair], rng: random.Random) -> Pair:
    other = rng.choice(others)
    if kind == "repeat":
        return rng.choice([own, own, Pair(own.source.lower(), own.target.lower()), Pair(own.source, own.target + " !")])
    if kind == "copy":
        english = rng.choice([own, other]).source
        return Pair(english, spaced(english))
    if kind == "foreign":
        return rng.choice([other, other, other, Pair(other.target, own.target)])
    if kind == "misaligned":
        return Pair(own.source, rng.choice(clean).target)
    if rng.random() < 0.1:
        return Pair(own.source, rng.choice(["TODO", "N/A", "???", "Translation pending"]))
    template = rng.choice(_BOILERPLATE)
    source = _filled(template, other.source, rng)
    return Pair(source, spaced(rng.choice([source, _filled(template, own.target, rng)])))


def _filled(template: str, line: str, rng: random.Random) -> str:
    word = rng.choice(re.findall(r"\w+", line) or ["news"])
    return template.format(
        year=rng.randint(1995, 2024), number=rng.randint(1, 99), word=word.lower(), Word=word.title()
    )


def written(pairs: list[Pair], folder: Path) -> dict:
    """Return the settings of `project` for these pairs."""
    files = {role: folder / f"{role}.txt" for role in ("source", "target")}
    for role, path in files.items():
        path.write_text("".join(f"{getattr(pair, role)}\n" for pair in pairs), encoding="utf-8")
    return files | {"tokenise": "source"}
