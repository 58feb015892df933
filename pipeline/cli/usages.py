"""The commands by name, with what `--help` needs of each. This module imports nothing heavy."""

from collections.abc import Callable
from typing import Any, NamedTuple

from treecast.pipeline.cli.wording import _as_text, as_text
from treecast.schemas.settings.commands import (
    AlignSettings,
    EvaluateSettings,
    ExportSettings,
    LexiconSettings,
    ParseSettings,
    ProjectSettings,
    ReportSettings,
    RerankSettings,
    RulesSettings,
    ShowSettings,
    TrainSettings,
    TranslateSettings,
    TuneSettings,
)
from treecast.schemas.settings.options import Settings


class Usage(NamedTuple):
    """The part of a command that `--help` needs."""

    summary: str
    settings: type[Settings]
    as_text: Callable[[Any], str] | None = None  # From the function's result to the standard output.
    has_json: bool = False


COMMANDS = {
    "project": Usage("project the source's syntax onto the target, and write a treebank", ProjectSettings),
    "align": Usage("link the words of a bitext, and write weighted Pharaoh links", AlignSettings),
    "export": Usage("write a run's treebank in a format that other tools read", ExportSettings),
    "evaluate": Usage("score trees or links against gold ones", EvaluateSettings, _as_text, has_json=True),
    "show": Usage("draw one pair's links and trees, or say why it was rejected", ShowSettings, str),
    "report": Usage("write a run's report.html again, with scores if there are gold trees", ReportSettings, str),
    "lexicon": Usage("list the words whose tags matter most, for a speaker to correct", LexiconSettings),
    "tune": Usage(
        "try the main method's settings against gold trees, and print the best", TuneSettings, as_text, has_json=True
    ),
    "train": Usage("train a tagger and parsers on a run or a treebank", TrainSettings),
    "parse": Usage("parse text with a trained model, and write a treebank", ParseSettings),
    "rerank": Usage("choose among a parser's k best trees, with a projected parser as the guide", RerankSettings),
    "rules": Usage("extract tree-to-string translation rules, as Parquet and for Moses", RulesSettings),
    "translate": Usage("translate trees with extracted rules and a language model", TranslateSettings),
}
