"""The projection methods by name: their options, their presets, and what input they take."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from treecast.schemas.settings import direct, em, rca, soft
from treecast.schemas.settings.options import Heading, Option, Settings, options_of, refuse_options


class MethodUsage(NamedTuple):
    options: type[Settings]
    default: object
    paper: object
    needs_source_trees: bool = True
    paper_takes_several_sources: bool = False


METHODS = {
    "rca": MethodUsage(rca.RcaOptions, rca.RcaSettings(), rca.PAPER),
    "direct": MethodUsage(direct.DirectOptions, direct.DirectOptions(), direct.PAPER),
    "soft": MethodUsage(soft.SoftOptions, soft.SoftSettings(), soft.PAPER),
    "stepwise": MethodUsage(em.StepwiseOptions, em.STEPWISE, em.STEPWISE_PAPER),
    "blocks": MethodUsage(
        em.EmOptions, em.BLOCKS, em.BLOCKS_PAPER, needs_source_trees=False, paper_takes_several_sources=True
    ),
}
PRESETS = ("paper",)


@dataclass(frozen=True, kw_only=True)
class MethodOptions(rca.RcaOptions, direct.DirectOptions, soft.SoftOptions, em.StepwiseOptions):
    heading = Heading.METHODS

    method: Annotated[str, Option("the projection method; rca is the one described above", choices=tuple(METHODS))] = (
        "rca"
    )
    preset: Annotated[str | None, Option("run the method as its paper published it", choices=PRESETS)] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        own = options_of(METHODS[self.method].options)
        foreign = [name for usage in METHODS.values() for name in options_of(usage.options) if name not in own]
        refuse_options({name: getattr(self, name) for name in foreign}, f"the method {self.method}")


def preset_values(name: str) -> dict[str, tuple[object, object]]:
    """Return the default and the published value of an option, for each method that has a value for it."""
    values = {
        method: (getattr(usage.default, name, None), getattr(usage.paper, name, None))
        for method, usage in METHODS.items()
    }
    return {method: both for method, both in values.items() if both != (None, None)}
