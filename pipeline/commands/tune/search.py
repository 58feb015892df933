"""Vary one setting after the other, and change a setting only where the gain is more than noise."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from treecast.kernels.base.jit import Floats
from treecast.pipeline.reporting.gold import Scored, f1_of

Grid = Mapping[str, tuple[float, ...]]
PAPER_GRID: Grid = {"symbols": (2, 4, 8, 16, 32, 64, 128), "lambda_": (0, 0.5, 1, 1.5, 2.5, 5)}
DEFAULT_GRID: Grid = {
    "nesting": (-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4),
    "least_confidence": (0.15, 0.25, 0.35, 0.45, 0.55, 0.7),
    "symbols": (4, 16, 48, 128),
    "lambda_": (0, 0.5, 1, 2, 4),
}
SHARES = (10, 25, 50, 75, 100)
LEAST_GAIN = 0.5  # Points of F1.
LEAST_SENTENCES = 30  # With fewer, resampling understates the noise.
_RESAMPLES = 2000
_INTERVAL = (0.5, 99.5)  # Wider than usual, since the best of several values is picked.

Settings = dict[str, float]
Trial = dict[str, Any]


def _resamples(size: int) -> Floats:
    """[resamples, sentences]: how often each sentence is drawn."""
    rng = np.random.default_rng(0)
    return np.array(rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES), np.float32)


def _gain_interval(counts: pd.DataFrame, base: pd.DataFrame, resamples: Floats) -> tuple[float, float]:
    """The 99% interval of the gain in F1, by a paired bootstrap over the sentences."""
    columns = [column for c in (counts, base) for column in (c["both"], c["predicted"] + c["gold"])]
    sums = (resamples @ np.array(columns, np.float32).T).astype(np.float64)
    low, high = np.percentile(200 * (sums[:, 0] / sums[:, 1] - sums[:, 2] / sums[:, 3]), _INTERVAL)
    return float(low), float(high)


def _trial(value: float, counts: pd.DataFrame, base: pd.DataFrame, resamples: Floats) -> Trial:
    gain = f1_of(counts) - f1_of(base)
    low, high = _gain_interval(counts, base, resamples)
    better = low > 0 and gain >= LEAST_GAIN and len(counts) >= LEAST_SENTENCES
    return {"value": value, "f1": f1_of(counts), "gain": gain, "gain_low": low, "gain_high": high, "better": better}


def search(
    score: Callable[[Settings], Scored], defaults: Mapping[str, float], grid: Grid = PAPER_GRID
) -> dict[str, Any]:
    """Each curve is measured with the settings that the curves before it chose."""
    chosen = dict(defaults)
    curves = {}
    first = best = score(chosen)
    resamples = _resamples(len(first.counts))
    for name, values in grid.items():
        tried = {
            value: best if value == chosen[name] else score(chosen | {name: value})
            for value in sorted({*values, chosen[name]})
        }
        curves[name] = [_trial(value, scored.counts, best.counts, resamples) for value, scored in tried.items()]
        if better := [trial for trial in curves[name] if trial["better"]]:
            chosen[name] = max(better, key=lambda trial: trial["f1"])["value"]
            best = tried[chosen[name]]
    return {
        "defaults": dict(defaults),
        "settings": chosen,
        "default_f1": f1_of(first.counts),
        "f1": f1_of(best.counts),
        "sentences": len(best.counts),
        "curves": curves,
        "kept": _kept(best.best_first()),
    }


def _kept(ranked: pd.DataFrame) -> list[Trial]:
    bests = {share: ranked[: -(-len(ranked) * share // 100)] for share in SHARES}
    return [
        {"share": share, "f1": f1_of(best), "least_quality": float(best["quality"].min())}
        for share, best in bests.items()
        if len(best)
    ]
