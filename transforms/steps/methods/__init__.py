"""Each projection method as the job sees it: its settings, its two lists of passes, and what it stores."""

from collections.abc import Callable

from treecast.schemas.settings.methods import MethodOptions
from treecast.transforms.steps.methods.base import Method
from treecast.transforms.steps.methods.direct import DirectMethod
from treecast.transforms.steps.methods.em import BlocksMethod, StepwiseMethod
from treecast.transforms.steps.methods.rca import DefaultMethod, PublishedRca
from treecast.transforms.steps.methods.soft import SoftMethod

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
