from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag

FORMATS = ("ptb", "conllu", "jsonl")

COMMAND = Command(
    "write a run's treebank in a format that other tools read",
    {
        "arguments": (
            Flag("run", "the run folder", metavar="RUN"),
            Flag("--format", "bracketed trees, CoNLL-U or JSON Lines", choices=FORMATS, required=True),
            Flag("--best", "only this many trees, from the highest quality down", int, metavar="N"),
            Flag(
                "--root",
                "for ptb: TOP for benepar, SuPar and evalb; ROOT for Stanza",
                choices=("TOP", "ROOT"),
            ),
            Flag(
                "--min-confidence",
                "for conllu: write _ for a head of lower confidence (0 to 1), and for a missing one",
                float,
                metavar="P",
            ),
            Flag(
                "--head-rules",
                "for conllu: take the heads from the bracketed trees, by penn, penn-functional or a file",
                metavar="NAME|F",
            ),
            flags.output_flag("the file to write (standard output)", "F", required=False),
        )
    },
)
