"""Put the results of `evaluate` and `tune` into words. The page that `tune` writes uses the same wording."""

from collections.abc import Iterator, Mapping
from typing import Any

from treecast.schemas.settings.options import flag_name

_ROWS = {
    "Unlabelled brackets, without punctuation, in {bracket_sentences:,} sentences of up to 40 words": {
        "f1": "F1",
        "precision": "precision",
        "recall": "recall",
        "right_branching_f1": "F1 of right-branching trees",
        "left_branching_f1": "F1 of left-branching trees",
    },
    "The same brackets with their labels": {
        "labelled_f1": "F1",
        "np_labels": "NPs found that are labelled so",
        "pp_labels": "PPs found that are labelled so",
        "clause_labels": "clauses found that are labelled so",
    },
    "Words, aligned with the gold's as in CoNLL 2018": {"words_f1": "F1"},
    "Dependencies, in {sentences:,} sentences": {
        "uas": "UAS without punctuation",
        "las": "LAS without punctuation",
        "conll18_uas": "UAS, CoNLL 2018",
        "conll18_las": "LAS, CoNLL 2018",
    },
    "Links, in {sentences:,} pairs": {"aer": "AER", "link_precision": "precision", "link_recall": "recall"},
}
Outcome = Mapping[str, Any]


def scores_text(scores: dict[str, Any]) -> str:
    lines = []
    for heading, rows in _ROWS.items():
        if shown := [(name, key) for key, name in rows.items() if scores[key] is not None]:
            lines.append(heading.format(**scores))
            lines += [f"  {name:<36}{scores[key]:>7.{3 if key == 'aer' else 1}f}" for name, key in shown]
    if scores["missing"]:
        lines.append(f"{scores['missing']:,} sentences are rejected or missing, and count as wrong.")
    return "\n".join(lines)


def verdict(outcome: Outcome) -> str:
    """Return the sentence that says whether tuning found better settings."""
    gold = f"{outcome['sentences']:,} gold sentences"
    if outcome["settings"] == outcome["defaults"]:
        return f"Keep the settings as they are (F1 {outcome['f1']:.1f}): on {gold}, no other is clearly better."
    rise = f"from {outcome['default_f1']:.1f} to {outcome['f1']:.1f}"
    return f"These settings raise F1 {rise} on the {gold} that chose them:"


def trial_rows(outcome: Outcome, name: str) -> Iterator[tuple[str, str, str, str]]:
    """Yield the value, the F1, the gain and the gain's interval for each value of a setting that was tried."""
    for trial in outcome["curves"][name]:
        gain = (f"{trial['gain']:+z.1f}", f"{trial['gain_low']:+z.1f} to {trial['gain_high']:+z.1f}")
        is_default = trial["value"] == outcome["defaults"][name]
        yield f"{trial['value']:g}", f"{trial['f1']:.1f}", *(("", "default") if is_default else gain)


def kept_rows(outcome: Outcome) -> Iterator[tuple[str, str, str]]:
    """Return a row for each share of the best trees: the share, their F1 and their lowest quality."""
    return ((f"{kept['share']}%", f"{kept['f1']:.1f}", f"{kept['least_quality']:.3g}") for kept in outcome["kept"])


def tuning_text(outcome: Outcome) -> str:
    """Return the tables and the verdict of `tune`. Any flags stand alone in the last line, for scripts to read."""
    tables: list[list[tuple[str, ...]]] = [
        [(flag_name(name), "F1", "gain", "99% interval"), *trial_rows(outcome, name)] for name in outcome["curves"]
    ]
    tables.append([("trees kept", "F1", "quality ≥"), *kept_rows(outcome)])
    blocks = ["\n".join("".join(map(str.rjust, row, (18, 7, 10, 16))) for row in table) for table in tables]
    return "\n\n".join([*blocks, "\n".join(filter(None, [verdict(outcome), " ".join(outcome["flags"])]))])
