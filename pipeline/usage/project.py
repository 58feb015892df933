from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag
from treecast.pipeline.methods import DEFAULT_METHOD, methods

_METHODS = methods()

COMMAND = Command(
    "project the source's syntax onto the target, and write a treebank",
    {
        "input and output": (
            *flags.BITEXT,
            Flag("--links", "Pharaoh links or GIZA++ A3; without it, aligns first", metavar="F", repeats=True),
            flags.output_flag("the run folder", "RUN"),
            flags.OVERWRITE,
        ),
        "method": (
            Flag("--method", f"how to project ({DEFAULT_METHOD})", choices=tuple(_METHODS)),
            Flag("--preset", "run the method exactly as published", choices=("paper",)),
        ),
        **{f"--method {name}: {method.summary}": method.flags for name, method in _METHODS.items()},
        "formats (detected unless given)": (*flags.SENTENCE_FORMATS, *flags.LINK_FORMATS),
        "aligning": flags.ALIGNING,
        "running": flags.RUNNING,
    },
    takes_beam_options=True,
)
