"""The commands and their flags, which follow from the fields of their settings. Nothing heavy is imported here."""

import argparse
import json
import sys
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field, fields
from inspect import get_annotations
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

from treecast import pipeline
from treecast.pipeline.cli.results import writing_to_a_pipe
from treecast.pipeline.cli.wording import scores_text, tuning_text
from treecast.schemas.settings import commands
from treecast.schemas.settings.methods import MethodOptions, preset_values
from treecast.schemas.settings.options import Heading, Option, Settings, flag_name, options_of
from treecast.schemas.settings.reading import BitextFiles
from treecast.schemas.settings.running import Distributed
from treecast.transforms.io.installation import version

_PROJECT = """

Two plain text files are enough, with one sentence on each line:

  treecast project --source english.txt --target other.txt -o run

The default method tokenises both sides, parses the English and links the words.
From the whole corpus it learns the target's tags and word order. It then gives
each target sentence labelled dependencies, and a bracketed tree that agrees
with them. Tokens, source trees, links and tags that you supply are used as
they are. The source may also be Spanish, French, Portuguese or Russian.
One in another language needs trees, or --source-parser.
Most runs need only the main options."""
_FOR_A_JOB = "Any other option goes to Beam, as in --runner FlinkRunner."
_FOR_STORAGE = "Beam's options for storage apply too, as in --s3_endpoint_url URL."


class Usage(NamedTuple):
    """What the command line needs to know of a command without importing it."""

    summary: str
    settings: type[Settings]
    as_text: Callable[[Any], str] | None = None  # Formats the function's result for standard output.
    has_json: bool = False
    details: str = ""  # Follows the summary in the command's own help.


COMMANDS = {
    "project": Usage("make a treebank for a language from translated text", commands.ProjectSettings, details=_PROJECT),
    "align": Usage("link the words of a bitext, and write weighted Pharaoh links", commands.AlignSettings),
    "export": Usage("write a run's treebank as CoNLL-U, brackets or JSON Lines", commands.ExportSettings),
    "evaluate": Usage("score trees or links against gold ones", commands.EvaluateSettings, scores_text, has_json=True),
    "show": Usage("draw one pair's links and trees, or say why it was rejected", commands.ShowSettings, str),
    "report": Usage("write a run's report.html again, with scores if given gold trees", commands.ReportSettings, str),
    "lexicon": Usage("list the words whose tags matter most, for a speaker to correct", commands.LexiconSettings),
    "pick": Usage("write the sentences that are most worth correcting, as CoNLL-U", commands.PickSettings),
    "tune": Usage(
        "find the best settings of `project` on gold trees", commands.TuneSettings, tuning_text, has_json=True
    ),
    "train": Usage("train a tagger and parsers on a run or a treebank", commands.TrainSettings),
    "parse": Usage("parse text with a trained model, and write a treebank", commands.ParseSettings),
    "rerank": Usage("choose among a parser's k best trees, guided by a projected parser", commands.RerankSettings),
    "rules": Usage("extract tree-to-string translation rules, as Parquet and for Moses", commands.RulesSettings),
    "translate": Usage("translate trees with extracted rules and a language model", commands.TranslateSettings),
}


class _HelpFormatter(argparse.RawDescriptionHelpFormatter):
    def _split_lines(self, text: str, width: int) -> list[str]:
        """Wrap only at spaces, so that the name of a flag or a model can be copied whole."""
        return textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)


def _add_flags(parser: argparse.ArgumentParser, settings: type[Settings]) -> None:
    """Add a flag for each field that has an Option. A flag that is not given leaves the field at its default."""
    groups = [group for group in settings.__mro__[1:] if issubclass(group, Settings)]
    inherited_headings = {name: group.heading for group in groups for name in get_annotations(group)}
    sections = {heading: parser.add_argument_group(heading) for heading in Heading}
    hints = get_type_hints(settings)
    options = options_of(settings)
    for field in sorted(fields(settings), key=lambda field: field.name == "overwrite"):  # It refers to -o.
        if option := options.get(field.name):
            details = _details(field, hints[field.name], option)
            details["help"] = (option.help + _shown_default(field, option, settings)).replace("%", "%%")
            heading = option.heading or inherited_headings.get(field.name, Heading.MAIN)
            sections[heading].add_argument(*_names(field, option), **details)


def _required_words(settings: type[Settings]) -> list[str]:
    words = ["--source F --target F"] if issubclass(settings, BitextFiles) else []
    for field in sorted(fields(settings), key=lambda field: bool(field.kw_only)):
        if field.default is MISSING:
            option = options_of(settings)[field.name]
            words += _names(field, option)[:1] if field.kw_only else []
            words.append(option.metavar or "|".join(map(str, option.choices or ())))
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
    kind = str if str in kinds else next((kind for kind in kinds if kind in (int, float)), str)
    metavar = option.metavar or (None if option.choices else "N" if kind is int else "X")
    return details | {"type": kind, "choices": option.choices, "metavar": metavar}


def _shown_default(field: Field[Any], option: Option, settings: type[Settings]) -> str:
    presets = preset_values(field.name) if issubclass(settings, MethodOptions) else {}
    if not presets or "rca" in presets:  # The help of the default method leaves the paper's values to the docs.
        shown = _shown(presets["rca"][0] if presets else field.default) or option.unless_given
        return f" (default: {shown})" if shown else ""
    parts = []
    for method, (default, paper) in presets.items():
        published = f"; paper: {_shown(paper)}" if paper != default else ""
        whose = method if len(presets) > 1 else "default"
        parts.append(f" ({whose}: {_shown(default) or option.unless_given}{published})")
    return "".join(parts)


def _shown(value: object) -> str:
    if type(value) in (int, float):
        return f"{value:,g}"
    return value if isinstance(value, str) else ""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("treecast", description="Project syntax across a bitext into a treebank.")
    parser.add_argument("--version", action="version", version=f"treecast {version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, usage in COMMANDS.items():
        own = commands.add_parser(
            name,
            help=usage.summary,
            usage=" ".join([f"treecast {name}", *_required_words(usage.settings), "[options]"]),
            prog=f"treecast {name}",
            description=textwrap.fill(usage.summary[0].upper() + usage.summary[1:] + ".", 79) + usage.details,
            formatter_class=_HelpFormatter,
            epilog=_FOR_A_JOB if issubclass(usage.settings, Distributed) else _FOR_STORAGE,
            allow_abbrev=False,
        )
        _add_flags(own, usage.settings)
        if usage.has_json:
            own.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def call_command(words: Sequence[str] | None) -> None:
    """Call the command that `words` name, or that `sys.argv` names if they are None, and print its result."""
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
