"""Lay out small charts: histograms and curves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import Markup

from treecast.pipeline.reporting.markup import render

_MOST_LABELS = 9


class _Box(NamedTuple):
    """The size of a chart, and the edges of the plotting area within it, in pixels."""

    width: int = 380
    height: int = 190
    left: int = 46
    right: int = 362
    top: int = 20
    bottom: int = 152


_BOX = _Box()


class Axis(NamedTuple):
    name: str
    low: float
    high: float

    def ticks(self) -> list[float]:
        """Return evenly spaced round numbers that enclose the range."""
        rough = (self.high - self.low or 1) / 5
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        first = math.floor(self.low / step + 1e-9)
        return [step * n for n in range(first, max(math.ceil(self.high / step - 1e-9), first + 1) + 1)]

    def y(self, value: float) -> float:
        low, *_, high = self.ticks()
        share = (min(max(value, low), high) - low) / (high - low)
        return round(_BOX.bottom - (_BOX.bottom - _BOX.top) * share, 1)


class Point(NamedTuple):
    label: str
    value: float
    detail: str = ""
    interval: tuple[float, float] | None = None
    marked: bool = False


class _Bar(NamedTuple):
    x: float
    y: float
    width: float
    tip: str


class _Dot(NamedTuple):
    x: float
    y: float
    whiskers: list[float]
    marked: bool
    tip: str


def histogram(counts: Sequence[int], edges: Sequence[str], x_name: str, y_name: str) -> Markup:
    """Return a histogram as SVG. `edges` labels the bounds of the bins, so it is one longer than `counts`."""
    axis = Axis(y_name, 0, max(*counts, 5))
    width = (_BOX.right - _BOX.left) / len(counts)
    xs = [_BOX.left + width * n for n in range(len(edges))]
    bars = [
        _Bar(round(xs[n] + 1, 1), axis.y(count), round(width - 2, 1), f"{edges[n]} to {edges[n + 1]}: {count:,}")
        for n, count in enumerate(counts)
    ]
    return _chart(x_name, list(zip(xs, edges, strict=True))[::4], axis, bars, [])


def curve(points: Sequence[Point], x_name: str, axis: Axis) -> Markup:
    """Return a line chart as SVG, with the points evenly spaced from left to right."""
    dots = []
    for number, point in enumerate(points):
        x = round(_BOX.left + (_BOX.right - _BOX.left) * (number + 0.5) / len(points), 1)
        tip = f"{point.label}: {point.value:.1f}" + (f" ({point.detail})" if point.detail else "")
        dots.append(_Dot(x, axis.y(point.value), list(map(axis.y, point.interval or ())), point.marked, tip))
    return _chart(x_name, [(dot.x, point.label) for dot, point in zip(dots, points, strict=True)], axis, [], dots)


def _chart(x_name: str, x_ticks: list[tuple[float, str]], axis: Axis, bars: list[_Bar], dots: list[_Dot]) -> Markup:
    return render(
        "chart.html",
        box=_BOX,
        x_name=x_name,
        y_name=axis.name,
        x_ticks=x_ticks[:: math.ceil(len(x_ticks) / _MOST_LABELS) or 1],
        y_ticks=[(axis.y(tick), f"{round(tick, 6):,g}") for tick in axis.ticks()],
        bars=bars,
        dots=dots,
    )


def score_axis(name: str, points: Sequence[Point]) -> Axis:
    """Return a percentage axis around the points. It is widened to 10 points, so that a flat curve looks flat."""
    values = [value for point in points for value in (point.value, *(point.interval or ()))] or [50.0]
    margin = max(10 - (max(values) - min(values)), 0) / 2
    return Axis(name, max(min(values) - margin, 0), min(max(values) + margin, 100))
