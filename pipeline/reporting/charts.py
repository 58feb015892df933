"""Small SVG charts of our own numbers. Names and labels are markup."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from treecast.pipeline.reporting.style import BLUE, GREY, ORANGE

_WIDTH, _HEIGHT = 380, 190
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 362, 20, 152
_MOST_LABELS = 9


class Axis(NamedTuple):
    name: str
    low: float
    high: float

    def ticks(self) -> list[float]:
        """Round numbers that enclose the range."""
        rough = (self.high - self.low or 1) / 5
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        first = math.floor(self.low / step + 1e-9)
        return [step * n for n in range(first, max(math.ceil(self.high / step - 1e-9), first + 1) + 1)]


class _Frame:
    def __init__(self, x_name: str, axis: Axis) -> None:
        self._names, self._ticks = (x_name, axis.name), axis.ticks()

    def y(self, value: float) -> float:
        low, high = self._ticks[0], self._ticks[-1]
        return round(_BOTTOM - (_BOTTOM - _TOP) * (min(max(value, low), high) - low) / (high - low), 1)

    def around(self, marks: str, xs: Sequence[float], labels: Sequence[str]) -> str:
        grid = "".join(f"M{_LEFT} {self.y(tick)}H{_RIGHT}" for tick in self._ticks)
        ticks = "".join(f'<text x="{_LEFT - 6}" y="{self.y(t) + 4:.1f}">{round(t, 6):,g}</text>' for t in self._ticks)
        shown = list(zip(xs, labels, strict=True))[:: math.ceil(len(xs) / _MOST_LABELS) or 1]
        below = "".join(f'<text x="{x:.1f}" y="{_BOTTOM + 15}">{label}</text>' for x, label in shown)
        across, up = self._names
        return (
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{up} against {across}" font-size="11">'
            f'<path d="{grid}" stroke="{GREY}" opacity=".25"/>{marks}<g fill="currentColor" opacity=".7">'
            f'<text y="9">{up}</text><g text-anchor="end">{ticks}</g><g text-anchor="middle">{below}'
            f'<text x="{(_LEFT + _RIGHT) // 2}" y="{_HEIGHT - 4}">{across}</text></g></g></svg>'
        )


def histogram(counts: Sequence[int], edges: Sequence[str], x_name: str, y_name: str) -> str:
    """There is one more edge than there are counts."""
    frame = _Frame(x_name, Axis(y_name, 0, max(*counts, 5)))
    width = (_RIGHT - _LEFT) / len(counts)
    xs = [_LEFT + width * n for n in range(len(edges))]
    bars = "".join(
        f'<rect x="{xs[n] + 1:.1f}" y="{frame.y(count)}" width="{width - 2:.1f}" '
        f'height="{_BOTTOM - frame.y(count):.1f}"><title>{edges[n]} to {edges[n + 1]}: {count:,}</title></rect>'
        for n, count in enumerate(counts)
    )
    return frame.around(f'<g fill="{BLUE}">{bars}</g>', xs[::4], edges[::4])


class Point(NamedTuple):
    label: str
    value: float
    detail: str = ""
    interval: tuple[float, float] | None = None
    marked: bool = False


def curve(points: Sequence[Point], x_name: str, axis: Axis) -> str:
    """The points stand at equal distances."""
    frame = _Frame(x_name, axis)
    xs = [round(_LEFT + (_RIGHT - _LEFT) * (n + 0.5) / len(points), 1) for n in range(len(points))]
    line = " ".join(f"{x},{frame.y(point.value)}" for x, point in zip(xs, points, strict=True))
    marks = [f'<polyline points="{line}" fill="none" stroke="{BLUE}" stroke-width="2"/>']
    for x, point in zip(xs, points, strict=True):
        if point.interval:
            low, high = map(frame.y, point.interval)
            marks.append(f'<path d="M{x} {low}V{high}m-4 0h8M{x} {low}m-4 0h8" stroke="{GREY}" fill="none"/>')
        marks.append(
            f'<circle cx="{x}" cy="{frame.y(point.value)}" r="3.5" fill="{ORANGE if point.marked else BLUE}">'
            f"<title>{point.label}: {point.value:.1f}{point.detail and f' ({point.detail})'}</title></circle>"
        )
    return frame.around("".join(marks), xs, [point.label for point in points])


def score_axis(name: str, points: Sequence[Point]) -> Axis:
    """At least ten points tall, so that a flat curve looks flat."""
    values = [value for point in points for value in (point.value, *(point.interval or ()))] or [50.0]
    margin = max(10 - (max(values) - min(values)), 0) / 2
    return Axis(name, max(min(values) - margin, 0), min(max(values) + margin, 100))
