"""Passes as Beam transforms. An element is a whole batch, and a pass's result is a side input to the next."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

from treecast.transforms.batches.pairs import sifted
from treecast.transforms.io.quiet_beam import beam
from treecast.transforms.passes.moves import Passes, Result, Step
from treecast.transforms.passes.summaries import merged


class Merge(beam.CombineFn):  # type: ignore[misc]
    """Combine summaries. None stands for the summary of nothing."""

    def create_accumulator(self) -> Any:
        return None

    def add_input(self, accumulator: Any, summary: Any) -> Any:
        return summary if accumulator is None else accumulator if summary is None else merged(accumulator, summary)

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        return reduce(self.add_input, accumulators, None)

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator


def side_inputs(inputs: dict[str, Any]) -> dict[str, Any]:
    return {
        name: beam.pvalue.AsSingleton(value) if isinstance(value, beam.PCollection) else value
        for name, value in inputs.items()
    }


# Beam picks coders from annotations, and none of its typed coders fits a summary. Hence the Any.
def _call(element: Any, step: Step, /, **inputs: Any) -> Any:
    return step(element, **inputs)


def _kept(element: Any, step: Step, /, **inputs: Any) -> Any:
    return sifted(step(element, **inputs)).kept


class BeamPasses(Passes):
    """A collection of Arrow tables. The runner holds them between passes."""

    def __init__(self, batches: beam.PCollection) -> None:
        self.batches = batches

    def summarise(self, name: str, step: Step, finish: Step | None = None, **inputs: Any) -> Result:
        summaries = self.batches | name >> beam.Map(_call, step, **side_inputs(inputs))
        summary = summaries | f"{name}: merge" >> beam.CombineGlobally(Merge()).without_defaults()
        if finish is None:
            return summary
        return summary | f"{name}: finish" >> beam.Map(_call, finish, **side_inputs(inputs))

    def rewrite(self, name: str, step: Step, **inputs: Any) -> "BeamPasses":
        return BeamPasses(self.batches | name >> beam.Map(_kept, step, **side_inputs(inputs)))
