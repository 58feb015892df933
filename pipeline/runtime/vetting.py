"""Stop a job whose result would be worthless, or whose files are out of step, and say where the fault lies.

Sound first pairs are enough to let a job start. To stop it, a sample of the whole corpus must show the fault too.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from treecast.pipeline.reporting.input_warnings import Sign, input_warnings
from treecast.pipeline.reporting.paragraphs import paragraph_sign
from treecast.pipeline.reporting.statistics import pair_statistics
from treecast.pipeline.runtime.job import SPLIT
from treecast.schemas.errors import InputError, place
from treecast.transforms.batches import arrays
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage
from treecast.transforms.io.messages import warn
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.in_step import Parting, SizeWatch, Stretch, link_parting, link_stretch
from treecast.transforms.reading.lockstep import UnequalCountsError, in_lockstep
from treecast.transforms.reading.pairs import check_pairs

_PAIRS = 1000
_BYTES = 1 << 22
_MOST_READ = 2_000_000  # Only so many pairs are sampled, so that a huge job need not wait for one process.
_OF_FILES_OUT_OF_STEP = ("punctuation", "lengths")


def vet(corpus: Corpus, *, all_signs: bool) -> None:
    """Warn of faults in the input, and raise InputError for a grave one unless --force is given.

    Lesser faults are reported only with `all_signs`. A job that writes a run reports them at its end instead.
    """
    if sign := paragraph_sign(corpus):
        if sign.is_grave and not corpus.options.force:
            raise InputError(sign.message)
        warn(sign.message, sign.kind)
        return
    for warning in corpus.warnings:
        warn(warning)
    pairs = _first_pairs(corpus)
    if pairs is None:
        return
    signs = input_warnings(pair_statistics(pairs))
    excused = _OF_FILES_OUT_OF_STEP * (not corpus.options.step_check) + ("coverage",) * (len(corpus.form.sources) > 1)
    if any(sign.is_grave for sign in signs):
        signs, count = _signs_throughout(corpus)
        grave = [sign.message for sign in signs if sign.is_grave and sign.kind not in excused]
        if grave and not corpus.options.force:
            files = " and ".join(dict.fromkeys(origin.name for origin in corpus.origins.values()))
            raise InputError(
                f"The {'first ' * (count >= _MOST_READ)}{count:,} pairs of {files} would give worthless results. "
                f"{' '.join(grave)} To go on regardless, give --force."
            )
    for sign in signs:
        if sign.is_grave or all_signs:
            warn(sign.message, sign.kind)


def _signs_throughout(corpus: Corpus) -> tuple[list[Sign], int]:
    """Return the signs in a random sample of the corpus, and the number of pairs that it was drawn from."""
    random = np.random.default_rng(0)
    sample: list[pa.Table] = []
    lots = np.zeros(0)
    count = 0
    try:
        for rows in in_lockstep(corpus.origins):
            later = rows.filter(arrays.numbers(rows["id"]) >= corpus.first_sentence)
            count += len(later)
            lots = np.append(lots, random.random(len(later)))
            drawn = np.sort(np.argsort(lots)[:_PAIRS])
            sample = [pa.concat_tables([*sample, later]).take(drawn)]
            lots = lots[drawn]
            if count >= _MOST_READ:
                break
    except UnequalCountsError:  # The job will find this fault, and name it more exactly.
        return [], count
    pairs = check_pairs(sample[0].combine_chunks(), corpus.form).kept
    return input_warnings(pair_statistics(pairs)) if len(pairs) else [], count


def _first_pairs(corpus: Corpus) -> pa.Table | None:
    """Return the first sound pairs, or None if the files have a fault that the job will find and name more exactly."""
    start = corpus.first_sentence
    tables = []
    try:
        for rows in in_lockstep(corpus.origins):
            tables.append(rows[max(start - rows["id"][0].as_py(), 0) :])
            if sum(map(len, tables)) > _PAIRS or sum(table.nbytes for table in tables) > _BYTES:
                break
    except UnequalCountsError:
        return None
    if not any(map(len, tables)):
        return None
    rows = pa.concat_tables(tables)[:_PAIRS].combine_chunks()
    checked = check_pairs(rows, corpus.form)
    watch = SizeWatch(list(corpus.origins))
    watch.add(rows)
    watch.flush()
    parting = watch.parting() or link_parting({0: link_stretch(rows, checked)})
    is_out_of_step = parting is not None and not parting.is_local(len(rows))
    return checked.kept if len(checked.kept) and not (is_out_of_step and corpus.options.step_check) else None


def check_step(
    corpus: Corpus, work: Work, bounds: list[int], watch: SizeWatch, unequal_counts: Mapping[str, int] | None
) -> None:
    """Once the input is split, stop the job if the files have unequal record counts or are out of step."""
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
    for number in range(max(len(bounds) - 3, 0), len(bounds) - 1):  # Lengths would show an earlier slip.
        rows = storage.read_arrow(work.shard(SPLIT, number))
        stretches[bounds[number]] = link_stretch(rows, check_pairs(rows, corpus.form))
    return link_parting(stretches)


def _describe(parting: Parting, work: Work, bounds: list[int]) -> str:
    number = max(number for number, first in enumerate(bounds[:-1]) if first <= parting.pair)
    [row] = storage.read_arrow(work.shard(SPLIT, number)).slice(parting.pair - bounds[number], 1).to_pylist()
    places = "; ".join(dict.fromkeys(place(r["file"], r["line"]) for r in row.values() if isinstance(r, dict)))
    return f"near pair {parting.pair} ({places}): from there on, {parting.sign}"


def out_of_step(parting: Parting, work: Work, bounds: list[int]) -> None:
    """Raise InputError for files that are out of step, or only warn if few of their pairs are affected."""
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
