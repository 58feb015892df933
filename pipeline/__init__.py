"""Jobs, the run folder and the command line. Each command is the function of the same name."""

import importlib
from typing import TYPE_CHECKING, Any

from treecast.schemas.errors import InputError, TreecastError

if TYPE_CHECKING:
    from treecast.pipeline.commands.align import align
    from treecast.pipeline.commands.evaluate import evaluate
    from treecast.pipeline.commands.export import export
    from treecast.pipeline.commands.lexicon import lexicon
    from treecast.pipeline.commands.load_parser import load_parser
    from treecast.pipeline.commands.parse import parse
    from treecast.pipeline.commands.pick import pick
    from treecast.pipeline.commands.project import project
    from treecast.pipeline.commands.report import report
    from treecast.pipeline.commands.rerank import rerank
    from treecast.pipeline.commands.rules import rules
    from treecast.pipeline.commands.show import show
    from treecast.pipeline.commands.train import train
    from treecast.pipeline.commands.translate import translate
    from treecast.pipeline.commands.tune import tune

__all__ = [
    "InputError",
    "TreecastError",
    "align",
    "evaluate",
    "export",
    "lexicon",
    "load_parser",
    "parse",
    "pick",
    "project",
    "report",
    "rerank",
    "rules",
    "show",
    "train",
    "translate",
    "tune",
]


def __getattr__(name: str) -> Any:
    """Import a command on first use, so that `--help` waits for neither Beam nor Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.commands.{name}"), name)
