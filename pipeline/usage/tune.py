import json

from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag
from treecast.pipeline.tuning.wording import as_text

COMMAND = Command(
    "try the main method's settings against gold trees, and print the best",
    {
        "input and output": (
            *flags.BITEXT,
            Flag("--links", "Pharaoh links or GIZA++ A3, unless the bitext has links", metavar="F", repeats=True),
            Flag("--gold", "gold trees or CoNLL-U, for the first pairs or for all", metavar="F", required=True),
            Flag("--preset", "tune the method as published", choices=("paper",)),
            flags.output_flag("draw the curves in this HTML file", "F", required=False),
            Flag("--json", "print the curves and settings as JSON", bool),
        ),
        "formats (detected unless given)": (*flags.SENTENCE_FORMATS, *flags.LINK_FORMATS),
    },
    present=lambda outcome, as_json: json.dumps(outcome, indent=2) if as_json else as_text(outcome),
)
