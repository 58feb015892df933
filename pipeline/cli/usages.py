"""The commands by name, with what `--help` needs of each. This module imports nothing heavy."""

from collections.abc import Callable
from typing import Any, NamedTuple

from treecast.pipeline.cli.wording import scores_text, tuning_text
from treecast.schemas.settings import commands
from treecast.schemas.settings.options import Settings

_PROJECT = """

Two plain text files are enough, with one sentence on each line:

  treecast project --source english.txt --target other.txt -o run

The default method tokenises both sides, parses the English and links the words.
From the whole corpus it learns the target's tags and word order. It then gives
each target sentence labelled dependencies, and a bracketed tree that agrees
with them. Tokens, source trees, links and tags that you supply are used as
they are. A source in another language needs trees, or --source-parser.
Most runs need only the main options."""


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
    "tune": Usage(
        "find the best settings of `project` on gold trees", commands.TuneSettings, tuning_text, has_json=True
    ),
    "train": Usage("train a tagger and parsers on a run or a treebank", commands.TrainSettings),
    "parse": Usage("parse text with a trained model, and write a treebank", commands.ParseSettings),
    "rerank": Usage("choose among a parser's k best trees, guided by a projected parser", commands.RerankSettings),
    "rules": Usage("extract tree-to-string translation rules, as Parquet and for Moses", commands.RulesSettings),
    "translate": Usage("translate trees with extracted rules and a language model", commands.TranslateSettings),
}
