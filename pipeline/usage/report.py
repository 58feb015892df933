from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag

COMMAND = Command(
    "write a run's report.html again, with scores if there are gold trees",
    {
        "arguments": (
            Flag("run", "the run folder", metavar="RUN"),
            Flag("--gold", "gold trees or CoNLL-U, for the first pairs or for all", metavar="F"),
        ),
        "the gold's format (detected unless given)": (flags.TREE_LAYOUT, flags.ESCAPES, flags.ENCODING),
    },
    present=lambda path, _: str(path),
)
