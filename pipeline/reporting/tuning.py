"""Draw the curves of `tune` as one HTML page."""

from treecast.pipeline.cli.wording import Outcome, kept_rows, trial_rows, verdict
from treecast.pipeline.reporting.charts import Point, curve, score_axis
from treecast.pipeline.reporting.markup import Card, render, table
from treecast.schemas.settings.options import flag_name

_NAMES = {"symbols": "symbols", "lambda_": "λ", "nesting": "nesting", "least_confidence": "least confidence"}


def _points(outcome: Outcome, name: str) -> list[Point]:
    points = []
    for trial in outcome["curves"][name]:
        base = trial["f1"] - trial["gain"]
        interval = (base + trial["gain_low"], base + trial["gain_high"])
        is_chosen = trial["value"] == outcome["settings"][name]
        points.append(Point(f"{trial['value']:g}", trial["f1"], interval=interval, marked=is_chosen))
    return points


def tuning_page(outcome: Outcome) -> bytes:
    """Return the page for a result of `tune`, in UTF-8."""
    points = {name: _points(outcome, name) for name in outcome["curves"]}
    kept = [Point(f"{trial['share']}%", trial["f1"]) for trial in outcome["kept"]]
    axis = score_axis("F1", [point for some in (*points.values(), kept) for point in some])
    cards = [
        Card(
            f"F1 against {_NAMES[name]}",
            curve(points[name], _NAMES[name], axis)
            + table([flag_name(name), "F1", "gain", "99% interval"], trial_rows(outcome, name), numbers=3),
        )
        for name in points
    ]
    cards.append(
        Card(
            "F1 against trees kept",
            curve(kept, "best trees by quality", axis) + table(["kept", "F1", "quality from"], kept_rows(outcome), 2),
            "This is the F1 of the kept trees themselves. A parser trained on them also gains from having more trees.",
        )
    )
    return render(
        "tuning.html", verdict=verdict(outcome), flags=outcome["flags"], pairs=outcome["pairs"], cards=cards
    ).encode()
