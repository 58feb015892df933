from treecast.pipeline import flags
from treecast.pipeline.flags import Command, Flag
from treecast.schemas.rule_limits import RuleLimits

LIMITS = (
    Flag("--compose", f"the most minimal rules in one rule; 1 for minimal rules alone ({RuleLimits.compose})", int),
    Flag("--max-height", f"the most levels of labels in a fragment ({RuleLimits.max_height})", int),
    Flag("--max-leaves", f"the most words and variables on either side ({RuleLimits.max_leaves})", int),
    Flag("--min-count", f"leave out rarer rules, after the probabilities are taken ({RuleLimits.min_count})", int),
)

FORMATS = (*(flag for flag in flags.SENTENCE_FORMATS if "bitext" not in flag.name), *flags.LINK_FORMATS)

COMMAND = Command(
    "extract tree-to-string translation rules, as Parquet and for Moses",
    {
        "input and output": (
            Flag("trees", "a run, whose source is then the string side; or a file of trees", metavar="RUN_OR_TREES"),
            Flag("--text", "with a file of trees: their translations", metavar="F"),
            Flag("--links", "with a file of trees: Pharaoh links or GIZA++ A3", metavar="F", repeats=True),
            Flag("--best", "only this many of the run's trees, of the highest quality", int),
            flags.output_flag("the folder for the rules", "FOLDER"),
            flags.OVERWRITE,
        ),
        "size limits": LIMITS,
        "formats (detected unless given; the trees are the source, and the text the target)": FORMATS,
        "running": flags.RUNNING,
    },
    takes_beam_options=True,
)
