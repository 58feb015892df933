"""From the words of a command line to the call of a command's function.

The flags of a command, derived from the fields of its settings.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import MISSING, Field, fields
from inspect import get_annotations
from typing import Any, get_args, get_origin, get_type_hints

from treecast import pipeline
from treecast.pipeline.cli.pipes import writing_to_a_pipe
from treecast.pipeline.cli.usages import COMMANDS
from treecast.schemas.settings.methods import MethodOptions, preset_values
from treecast.schemas.settings.options import Option, Settings, flag_name, options_of
from treecast.schemas.settings.running import Running
from treecast.transforms.io.installation import version


def add_flags(parser: argparse.ArgumentParser, settings: type[Settings]) -> None:
    """One that is not given is left to the field's default."""
    groups = [group for group in settings.__mro__ if issubclass(group, Settings)]
    heading_of = {name: group.heading for group in groups for name in get_annotations(group)}
    sections = {heading: parser.add_argument_group(heading) for heading in dict.fromkeys(heading_of.values())}
    hints = get_type_hints(settings)
    options = options_of(settings)
    for field in fields(settings):
        if option := options.get(field.name):
            details = _details(field, hints[field.name], option)
            details["help"] = (option.help + _shown_default(field, option, settings)).replace("%", "%%")
            sections[heading_of[field.name]].add_argument(*_names(field, option), **details)


def required_words(settings: type[Settings]) -> list[str]:
    """For the line of usage."""
    words = []
    for field in sorted(fields(settings), key=lambda field: bool(field.kw_only)):
        if field.default is MISSING:
            option = options_of(settings)[field.name]
            words += _names(field, option)[:1] if field.kw_only else []
            words.append(option.metavar or "...")
    return words


def _names(field: Field[Any], option: Option) -> list[str]:
    if not field.kw_only:
        return [field.name]
    name = flag_name(f"no_{field.name}" if field.default is True else field.name)
    return [option.short, name] if option.short else [name]


def _details(field: Field[Any], hint: Any, option: Option) -> dict[str, Any]:
    kinds = get_args(hint) or (hint,)
    repeats = any(get_origin(kind) is Sequence for kind in kinds)
    details: dict[str, Any] = {}
    if field.kw_only:
        details = {"dest": field.name, "required": field.default is MISSING, "default": argparse.SUPPRESS}
    if bool in kinds:
        return details | {"action": "store_false" if field.default else "store_true"}
    if repeats:
        details |= {"action": "append"} if field.kw_only else {"nargs": "+"}
    if option.alone:
        details |= {"nargs": "?", "const": option.alone}
    kind = next((kind for kind in kinds if kind in (int, float)), str)
    metavar = option.metavar or (None if option.choices else "N" if kind is int else "X")
    return details | {"type": kind, "choices": option.choices, "metavar": metavar}


def _shown_default(field: Field[Any], option: Option, settings: type[Settings]) -> str:
    presets = preset_values(field.name) if issubclass(settings, MethodOptions) else {}
    if not presets:
        shown = _shown(field.default) or option.unless_given
        return f" ({shown})" if shown else ""
    parts = []
    for method, (default, paper) in presets.items():
        whose = f"{method}: " if len(presets) > 1 else ""
        published = f"; paper: {_shown(paper)}" if paper != default else ""
        parts.append(f" ({whose}{_shown(default) or option.unless_given}{published})")
    return "".join(parts)


def _shown(value: object) -> str:
    if type(value) in (int, float):
        return f"{value:,g}"
    return value if isinstance(value, str) else ""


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
