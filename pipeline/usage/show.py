from treecast.pipeline.flags import Command, Flag

COMMAND = Command(
    "draw one pair's links and trees, or say why it was rejected",
    {
        "arguments": (
            Flag("run", "the run folder", metavar="RUN"),
            Flag("id", "the number of the pair, from 0", int, metavar="ID"),
        )
    },
    present=lambda drawing, _: str(drawing),
)
