"""Jobs, the run folder and the command line. Each command is the function of the same name."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from treecast.schemas.errors import InputError, TreecastError

if TYPE_CHECKING:
    from treecast.pipeline.commands.align.run import align
    from treecast.pipeline.commands.evaluate.run import evaluate
    from treecast.pipeline.commands.export.run import export
    from treecast.pipeline.commands.lexicon.run import lexicon
    from treecast.pipeline.commands.load_parser.run import load_parser
    from treecast.pipeline.commands.parse.run import parse
    from treecast.pipeline.commands.project.run import project
    from treecast.pipeline.commands.report.run import report
    from treecast.pipeline.commands.rerank.run import rerank
    from treecast.pipeline.commands.rules.run import rules
    from treecast.pipeline.commands.show.run import show
    from treecast.pipeline.commands.train.run import train
    from treecast.pipeline.commands.translate.run import translate
    from treecast.pipeline.commands.tune.run import tune

__all__ = [
    "InputError",
    "TreecastError",
    "align",
    "evaluate",
    "export",
    "lexicon",
    "load_parser",
    "parse",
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
    """Commands are imported on first use, so that `--help` waits for neither Beam nor Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.commands.{name}.run"), name)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """Importing `project.py` would bind its name here, and hide the public function."""
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
