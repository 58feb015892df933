"""Jobs, the run folder and the command line. Each command is the function of the same name."""

import importlib
from typing import TYPE_CHECKING, Any

from treecast.schemas.errors import InputError, TreecastError

if TYPE_CHECKING:
    from treecast.pipeline.commands.align import align
    from treecast.pipeline.commands.evaluate import evaluate
    from treecast.pipeline.commands.export import export
    from treecast.pipeline.commands.project import project
    from treecast.pipeline.commands.show import show

__all__ = ["InputError", "TreecastError", "align", "evaluate", "export", "project", "show"]


def __getattr__(name: str) -> Any:
    """Commands are imported on first use, so that `--help` waits for neither Beam nor Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.commands.{name}"), name)
