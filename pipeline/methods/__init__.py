"""The projection methods. Each module here defines METHOD, and is found by its name.

The command line reads these modules for `--help`, so they import Beam and Numba only inside functions.
"""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from treecast.pipeline.flags import Flag
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes

DEFAULT_METHOD = "rca"


class Plan(ABC):
    """A method with its settings chosen and checked."""

    @abstractmethod
    def settings(self) -> Mapping[str, Any]:
        """All that affects the trees, fingerprints of files included. It goes into the manifest."""

    @abstractmethod
    def build(self, pairs: "Passes", form: PairFormat) -> "Passes":
        """Add the method's passes over linked pairs, which have tags if either side had. The last is a `project`."""

    def save(self, job: "Job", run: "RunFolder") -> Mapping[str, Any]:
        """After the job, store what was learned in the run, and give its entries for the manifest."""
        return {}


@dataclass(frozen=True)
class Method:
    summary: str
    flags: tuple[Flag, ...]
    plan: Callable[..., Plan]  # Takes as_published, and those of the flags that the user gave.
    needs_source_trees: bool = True
    takes_several_sources: bool = False
    preset_takes_one_source: bool = False


def methods() -> dict[str, Method]:
    names = sorted((module.name for module in pkgutil.iter_modules(__path__)), key=lambda n: (n != DEFAULT_METHOD, n))
    return {name: importlib.import_module(f"{__name__}.{name}").METHOD for name in names}
