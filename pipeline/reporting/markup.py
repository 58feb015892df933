"""Render the HTML templates. They escape every value except `Markup`, which only the templates produce."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
from markupsafe import Markup

from treecast.transforms.io.messages import printable

# Drawings carry their own colours, since notebooks have no style sheet of ours.
BLUE = "#3b78d8"
GREEN = "#1f9674"
ORANGE = "#d9731a"
GREY = "#8a93a3"


class Card(NamedTuple):
    title: str
    content: Markup
    remark: str = ""


def clipped(raw: object, most: int = 200) -> str:
    """Return at most `most` characters, with control characters escaped so that none can reorder nearby text."""
    shown = printable(str(raw)[: most + 1])
    return shown if len(shown) <= most else shown[: most - 1] + "…"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters["clipped"] = clipped
_TEMPLATES.globals |= {"BLUE": BLUE, "ORANGE": ORANGE, "GREY": GREY}


def render(template: str, /, **values: object) -> Markup:
    return Markup(_TEMPLATES.get_template(template).render(values))


def part(macro: str, *arguments: object) -> Markup:
    """Call a macro of parts.html."""
    return Markup(getattr(_TEMPLATES.get_template("parts.html").module, macro)(*arguments))


def isolated(raw: object, most: int = 200) -> Markup:
    return part("isolated", raw, most)


def code(raw: object, most: int = 120) -> Markup:
    return part("code", raw, most)


def share(fraction: float) -> Markup:
    return part("share", fraction)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: int = 0) -> Markup:
    """Return an HTML table whose last `numbers` columns are aligned to the right."""
    return part("table", headings, rows, numbers)
