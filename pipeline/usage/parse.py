from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag

_OF_TEXT = ("--target-format", "--tree-layout", "--tag-separator", "--escapes", "--encoding", "--max-words")
TEXT_FORMATS = tuple(flag for flag in flags.SENTENCE_FORMATS if flag.name in _OF_TEXT)

COMMAND = Command(
    "parse tokenised text with a trained model, and write a treebank",
    {
        "input and output": (
            Flag("model", "the folder that `train` wrote", metavar="MODEL"),
            Flag("--text", "tokenised text, word/TAG, CoNLL-U or trees", metavar="F", required=True),
            flags.output_flag("the run folder", "RUN"),
            flags.OVERWRITE,
        ),
        "parsing": (
            Flag("--retag", "use the model's tagger even if the text has tags", bool),
            Flag("--kbest", "also store the K best bracketed trees of each sentence", int, metavar="K"),
        ),
        "formats (detected unless given)": TEXT_FORMATS,
        "running": flags.RUNNING,
    },
    takes_beam_options=True,
)
