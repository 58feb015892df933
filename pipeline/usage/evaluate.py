import json
from typing import Any

from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag
from treecast.schemas.formats import CHOICES

_ROWS = {
    "Unlabelled brackets, without punctuation, in {bracket_sentences:,} sentences of up to 40 words": {
        "f1": "F1",
        "precision": "precision",
        "recall": "recall",
        "right_branching_f1": "F1 of right-branching trees",
        "left_branching_f1": "F1 of left-branching trees",
    },
    "Dependencies, in {sentences:,} sentences": {
        "uas": "UAS without punctuation",
        "las": "LAS without punctuation",
        "conll18_uas": "UAS, CoNLL 2018",
        "conll18_las": "LAS, CoNLL 2018",
    },
    "Links, in {sentences:,} pairs": {"aer": "AER", "link_precision": "precision", "link_recall": "recall"},
}


def _present(scores: dict[str, Any], as_json: bool) -> str:
    if as_json:
        return json.dumps(scores, indent=2)
    lines = []
    for heading, rows in _ROWS.items():
        if shown := [(name, key) for key, name in rows.items() if scores[key] is not None]:
            lines.append(heading.format(**scores))
            lines += [f"  {name:<30}{scores[key]:>7.{3 if key == 'aer' else 1}f}" for name, key in shown]
    if scores["missing"]:
        lines.append(f"{scores['missing']:,} sentences are rejected or missing, and count as wrong.")
    return "\n".join(lines)


COMMAND = Command(
    "score trees or links against gold ones",
    {
        "arguments": (
            Flag("system", "a run folder, or a file of trees, CoNLL-U or links", metavar="RUN_OR_FILE"),
            Flag("--gold", "gold trees, CoNLL-U or links, for the same sentences", metavar="F", required=True),
            Flag("--json", "print the scores as JSON", bool),
        ),
        "formats (detected unless given)": (
            flags.TREE_LAYOUT,
            flags.ESCAPES,
            flags.ENCODING,
            Flag("--link-order", "which side a gold link names first", choices=CHOICES["link_order"]),
            Flag("--link-base", "the number of the first word in the gold links", int, CHOICES["link_base"]),
        ),
    },
    present=_present,
)
