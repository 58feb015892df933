"""The settings of `treecast evaluate`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from treecast.pipeline.cli.command import Usage
from treecast.schemas.formats.labels import SCHEMES
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import LinkNumbering, TreeFormats
from treecast.schemas.settings.running import Storing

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
    "Dependencies, in {sentences:,} sentences": {
        "uas": "UAS without punctuation",
        "las": "LAS without punctuation",
        "conll18_uas": "UAS, CoNLL 2018",
        "conll18_las": "LAS, CoNLL 2018",
    },
    "Links, in {sentences:,} pairs": {"aer": "AER", "link_precision": "precision", "link_recall": "recall"},
}


def _as_text(scores: dict[str, Any]) -> str:
    lines = []
    for heading, rows in _ROWS.items():
        if shown := [(name, key) for key, name in rows.items() if scores[key] is not None]:
            lines.append(heading.format(**scores))
            lines += [f"  {name:<36}{scores[key]:>7.{3 if key == 'aer' else 1}f}" for name, key in shown]
    if scores["missing"]:
        lines.append(f"{scores['missing']:,} sentences are rejected or missing, and count as wrong.")
    return "\n".join(lines)


@dataclass(frozen=True)
class EvaluateSettings(LinkNumbering, TreeFormats, Storing):
    heading = Settings.heading

    system: Annotated[Path, Option("a run folder, or a file of trees, CoNLL-U or links", "RUN_OR_FILE")]
    _: KW_ONLY
    gold: Annotated[Path, Option("gold trees, CoNLL-U or links, for the same sentences", "F")]
    phrases: Annotated[
        str | None,
        Option("which of a run's to score", choices=SCHEMES, unless_given="flat against CoNLL-U, else nested"),
    ] = None
    label_map: Annotated[Path, Option("a file that says which labels count as one", "F")] = "usual"


EVALUATE = Usage("score trees or links against gold ones", EvaluateSettings, _as_text, has_json=True)
