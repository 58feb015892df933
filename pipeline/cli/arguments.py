"""From the words of a command line to the call of a command's function."""

import argparse
import json
import sys
from collections.abc import Sequence

from treecast import pipeline
from treecast.pipeline.cli.flags import add_flags, required_words
from treecast.pipeline.cli.pipes import writing_to_a_pipe
from treecast.pipeline.commands import COMMANDS
from treecast.pipeline.runtime.installation import version
from treecast.schemas.settings.running import Running

_FOR_A_JOB = "Any other option goes to Beam, as in --runner FlinkRunner."
_FOR_STORAGE = "Beam's options for storage apply too, as in --s3_endpoint_url URL."


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("treecast", description="Project syntax across a bitext into a treebank.")
    parser.add_argument("--version", action="version", version=f"treecast {version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, usage in COMMANDS.items():
        is_job = issubclass(usage.settings, Running)
        own = commands.add_parser(
            name,
            help=usage.summary,
            usage=" ".join([f"treecast {name}", *required_words(usage.settings), "[options]"]),
            prog=f"treecast {name}",
            description=usage.summary[0].upper() + usage.summary[1:] + ".",
            epilog=_FOR_A_JOB if is_job else _FOR_STORAGE,
            allow_abbrev=False,
        )
        add_flags(own, usage.settings)
        if usage.has_json:
            own.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def call_command(words: Sequence[str] | None) -> None:
    parser = build_parser()
    known, others = parser.parse_known_args(words)
    arguments = vars(known)
    name = arguments.pop("command")
    as_json = arguments.pop("json", False)
    usage = COMMANDS[name]
    arguments["beam_options"] = others
    result = getattr(pipeline, name)(**arguments)
    with writing_to_a_pipe():
        if as_json:
            print(json.dumps(result, indent=2))
        elif usage.as_text:
            print(usage.as_text(result))
        sys.stdout.flush()
