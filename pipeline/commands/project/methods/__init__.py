"""Each projection method as the job sees it: its settings, its two lists of passes, and what it stores."""

from collections.abc import Callable

from treecast.pipeline.commands.project.methods.base import Method
from treecast.pipeline.commands.project.methods.direct import DirectMethod
from treecast.pipeline.commands.project.methods.em import BlocksMethod, StepwiseMethod
from treecast.pipeline.commands.project.methods.rca import DefaultMethod, PublishedRca
from treecast.pipeline.commands.project.methods.soft import SoftMethod
from treecast.schemas.settings.methods import MethodOptions

# By --method: the default, and the one for --preset paper.
_METHODS: dict[str, tuple[Callable[[MethodOptions], Method], Callable[[MethodOptions], Method]]] = {
    "rca": (DefaultMethod, PublishedRca),
    "direct": (DirectMethod, DirectMethod),
    "soft": (SoftMethod, SoftMethod),
    "stepwise": (StepwiseMethod, StepwiseMethod),
    "blocks": (BlocksMethod, BlocksMethod),
}


def choose_method(options: MethodOptions) -> Method:
    default, published = _METHODS[options.method]
    return published(options) if options.preset else default(options)
