from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag
from treecast.pipeline.usage.train import SEED, THREADS

COMMAND = Command(
    "choose among a parser's k best trees, with a projected parser as the guide",
    {
        "input and output": (
            Flag("lists", "a run of `parse --kbest`, or a file of scored trees", metavar="LISTS"),
            Flag("--guide", "a model, or its trees for the same sentences", metavar="MODEL_OR_TREES", required=True),
            flags.output_flag("the file for the trees (standard output), or for the reranker", "F", required=False),
            flags.ENCODING,
            THREADS,
        ),
        "to choose trees": (Flag("--reranker", "the file that training wrote", metavar="F"),),
        "to train a reranker": (
            Flag("--gold", "gold trees for the sentences of the lists", metavar="F"),
            Flag("--folds", "LISTS is a gold treebank: make its lists by jack-knifing our parser N ways", int),
            SEED,
            flags.OVERWRITE,
        ),
    },
)
