from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag
from treecast.schemas.limits import MAX_WORDS

SEED = Flag("--seed", "for the order of the sentences (0)", int)
THREADS = Flag("--workers", "how many cores to use (all)", int)

COMMAND = Command(
    "train a tagger and parsers on a run or a treebank",
    {
        "input and output": (
            Flag("treebank", "a run folder, bracketed trees, or CoNLL-U", metavar="RUN_OR_TREEBANK"),
            flags.output_flag("the model folder", "MODEL"),
            flags.OVERWRITE,
        ),
        "training": (
            Flag("--best", "only this many of a run's trees, those of highest quality", int),
            Flag("--dev", "a run or a treebank that chooses the best epoch", metavar="F"),
            Flag("--max-words", f"skip longer sentences ({MAX_WORDS})", int),
            SEED,
            THREADS,
        ),
        "formats (detected unless given)": (flags.TREE_LAYOUT, flags.ESCAPES, flags.ENCODING),
    },
)
