"""The page of results, with one section for each benchmark."""

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[2] / "docs" / "results.md"
_HEAD = """# Results

`python benchmarks/run.py` writes this page, and `python benchmarks/run.py NAME` one section of it. Scores leave out
punctuation, and F1 is unlabelled. Defaults were chosen with the 39 left-out languages in view, and some with the other
sets too, so expect less on other data. Times are taken with compiled kernels, and each ratio side by side in one run.
Sections are measured one at a time, not all at one commit, so a score may differ by some tenths between them.
[Development](development.md#the-real-corpora) credits the corpora.
"""


def table(rows: Sequence[Mapping[str, Any]], digits: int = 1, title: str = "") -> str:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.{digits}f}"
        return f"{value:,}" if isinstance(value, int) else value

    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([text(row.get(name, "")) for name in names] for row in rows)]
    return f"{title}:\n\n" * bool(title) + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def columns(found: Mapping[str, Mapping[str, Any]], title: str = "") -> str:
    names = dict.fromkeys(name for column in found.values() for name in column)
    rows = [{"": name} | {heading: column.get(name, "") for heading, column in found.items()} for name in names]
    return table(rows, title=title)


def _machine() -> str:
    listing = Path("/proc/cpuinfo")
    model = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}"


def section(name: str, description: str, tables: Iterable[str]) -> str:
    heading, _, method = description.strip().partition("\n\n")
    return "\n\n".join([f"## {heading.removesuffix('.')}", method, *tables, f"`{name}`, on {_machine()}."]) + "\n"


def replace_section(name: str, fresh: str, order: list[str]) -> None:
    written = re.split(r"\n(?=## )", PAGE.read_text(encoding="utf-8"))[1:] if PAGE.exists() else []
    sections = {text.splitlines()[-1].split("`")[1]: text for text in written} | {name: fresh}
    PAGE.write_text("\n".join([_HEAD, *(sections[key] for key in order if key in sections)]), encoding="utf-8")
