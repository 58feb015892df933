from treecast.pipeline import flags
from treecast.pipeline.flags import Command

COMMAND = Command(
    "link the words of a bitext, and write weighted Pharaoh links",
    {
        "input and output": (*flags.BITEXT, flags.output_flag("the file of links", "LINKS"), flags.OVERWRITE),
        "aligning": flags.ALIGNING,
        "formats (detected unless given)": flags.SENTENCE_FORMATS,
        "running": flags.RUNNING,
    },
    takes_beam_options=True,
)
