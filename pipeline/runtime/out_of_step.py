"""Stop a job whose files are out of step, and name the place from the shards of its split."""

from collections.abc import Mapping

from treecast.pipeline.cli.messages import warn
from treecast.pipeline.runtime.job import SPLIT
from treecast.pipeline.runtime.work import Work
from treecast.schemas.errors import InputError, place
from treecast.transforms.io import storage
from treecast.transforms.io.reading.corpus import Corpus
from treecast.transforms.io.reading.in_step import Parting, SizeWatch, Stretch, link_parting, link_stretch
from treecast.transforms.io.reading.lockstep import UnequalCountsError
from treecast.transforms.io.reading.pairs import check_pairs


def check_step(
    corpus: Corpus, work: Work, bounds: list[int], watch: SizeWatch, unequal_counts: Mapping[str, int] | None
) -> None:
    parting = watch.parting(expected=bool(unequal_counts))
    if unequal_counts:
        unequal = UnequalCountsError(corpus.origins, unequal_counts)
        parting = parting or _link_parting(corpus, work, bounds)
        hint = f" They seem to part {_describe(parting, work, bounds)}." if parting else ""
        raise InputError(f"{unequal}{hint} {_remedy(corpus, unequal)}")
    if parting and corpus.options.step_check:
        out_of_step(parting, work, bounds)


def _remedy(corpus: Corpus, unequal: UnequalCountsError) -> str:
    fewest = min(unequal.counts.values())
    parsed = [role for role, form in corpus.form.sides().items() if form.name in ("conllu", "brackets")]
    longer = [role for role in parsed if unequal.counts[role] > fewest]
    if len(longer) != 1:
        return "Give files with one record for each pair."
    return (
        f"Most likely the parser of {corpus.origins[longer[0]].name} cut some lines into several sentences. Parse "
        "again with its sentence splitting off, so that each file has one record for each pair."
    )


def _link_parting(corpus: Corpus, work: Work, bounds: list[int]) -> Parting | None:
    stretches: dict[int, Stretch] = {}
    for number in range(max(len(bounds) - 3, 0), len(bounds) - 1):  # Any earlier, and the sizes would have told.
        rows = storage.read_arrow(work.shard(SPLIT, number))
        stretches[bounds[number]] = link_stretch(rows, check_pairs(rows, corpus.form))
    return link_parting(stretches)


def _describe(parting: Parting, work: Work, bounds: list[int]) -> str:
    number = max(number for number, first in enumerate(bounds[:-1]) if first <= parting.pair)
    [row] = storage.read_arrow(work.shard(SPLIT, number)).slice(parting.pair - bounds[number], 1).to_pylist()
    places = "; ".join(dict.fromkeys(place(r["file"], r["line"]) for r in row.values() if isinstance(r, dict)))
    return f"near pair {parting.pair} ({places}): from there on, {parting.sign}"


def out_of_step(parting: Parting, work: Work, bounds: list[int]) -> None:
    """Stop the job, or only warn if the slip is local."""
    if parting.is_local(bounds[-1]):
        warn(
            f"About {parting.length:,} pairs are out of step {_describe(parting, work, bounds)}. "
            "Their trees will be poor. Look there for a dropped or added line.",
            "out of step",
        )
        return
    raise InputError(
        f"The files are out of step {_describe(parting, work, bounds)}. Look there for a dropped or added line"
        + (", or for links that count other tokens or run the other way (--link-order)" * (parting.pair < 10))
        + ". To go on regardless, give --no-step-check."
    )
