"""Pieces of HTML. Whatever comes from a user's files passes through `text`; all other strings here are markup."""

import html
from collections.abc import Iterable, Sequence

from treecast.pipeline.messages import printable
from treecast.pipeline.reporting.style import STYLE

# The browser itself then refuses to fetch anything.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def clipped(raw: str, most: int) -> str:
    """Control characters are spelled out, so that none can reorder the text around it."""
    shown = printable(raw[: most + 1])
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def text(raw: object, most: int = 200) -> str:
    """Safe in an element and in a quoted attribute, of HTML or SVG."""
    return html.escape(clipped(str(raw), most))


def isolated(raw: object, most: int = 200) -> str:
    """For running text and tables: right-to-left words keep to themselves."""
    return f"<bdi>{text(raw, most)}</bdi>"


def code(raw: object, most: int = 120) -> str:
    """A rule or a treelet reads from the left, whatever the script of its labels."""
    return "<code>" + " ".join(map(isolated, clipped(str(raw), most).split(" "))) + "</code>"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: int = 0) -> str:
    """The last `numbers` columns are set to the right."""

    def line(cells: Sequence[str], tag: str) -> str:
        kinds = [""] * (len(cells) - numbers) + [' class="number"'] * numbers
        return "<tr>" + "".join(f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))

    return f"<table>{line(headings, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"


def share(fraction: float) -> str:
    return f'{fraction:.1%}<span class="meter"><span style="width:{fraction:.0%}"></span></span>'


def note(content: str) -> str:
    return f'<p class="note">{content}</p>' if content else ""


def card(title: str, content: str, remark: str = "") -> str:
    return f'<div class="card"><h3>{title}</h3>{content}{note(remark)}</div>'


def section(title: str, cards: Iterable[str]) -> str:
    """Nothing, if there are no cards."""
    content = "".join(cards)
    return content and f'<section><h2>{title}</h2><div class="cards">{content}</div></section>\n'


def tiles(figures: Iterable[tuple[str, str]]) -> str:
    return '<div class="tiles">' + "".join(f"<div><b>{value}</b>{name}</div>" for name, value in figures) + "</div>"


def page(title: str, body: str, script: str = "") -> bytes:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE}</style></head>\n"
        f"<body><main>{body}</main>{script and f'<script>{script}</script>'}</body></html>\n"
    ).encode()
