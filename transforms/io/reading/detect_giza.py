"""Tell how a GIZA++ file lies against the sentences of a sample."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Ints, Longs
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import WORDS, LinkFormat, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.io.reading import giza
from treecast.transforms.io.reading.framing import GIZA_HEADER, file_records
from treecast.transforms.io.reading.linked_samples import DetectedLinks, FirstPairs, LinkedSides, possible_orders
from treecast.transforms.io.reading.links import scan_records


def detect_giza(
    origin: Origin, sides: LinkedSides, numberings: list[tuple[str, str]], options: ReadOptions
) -> DetectedLinks:
    """The direction, and whether the numbers are those of a larger corpus that the file was cut from."""
    records = next(iter(file_records(origin, origin.paths[0])), None)
    if records is None or not (numbered := giza.pair_numbers(records) >= 0).any():
        raise InputError(f"{origin.name}: it has no line '{GIZA_HEADER} (1) ...', so it is no GIZA++ A3 file.")
    records = records.filter(numbered)
    numbers = giza.pair_numbers(records)
    seen = scan_records(records, "giza").lengths
    firsts = dict.fromkeys([1, *(int(numbers[0]) - sides.start - left_out for left_out in range(3))])
    fits = {}
    for numbering in sorted(numberings, key=lambda both: -both.count(WORDS)):
        sample = sides.counted(numbering)
        for first, order in product(firsts, possible_orders(options)):
            rows = numbers - first - sides.start
            fit = _giza_fit(records, rows, seen[::-1] if order else seen, sample, order)
            fits[first, LinkFormat("giza", order, numberings=numbering)] = fit
        if max(fits.values())[0] >= 0.98 * min(len(records), int(np.count_nonzero(sample.lengths().target))):
            break
    best = max(fit[0] for fit in fits.values())
    first, form = min(
        (key for key in fits if fits[key][0] == best), key=lambda key: (len(key[1].other_tokens()), -fits[key][1])
    )
    if best == 0:
        raise InputError(
            f"{origin.name}: the lengths of its sentences match no pair of the source and the target. "
            "Give the files that GIZA++ aligned, with the same tokens."
        )
    return DetectedLinks(replace(origin, first_pair=first), form)


def _giza_fit(records: pa.Table, rows: Longs, seen: Ints, sample: FirstPairs, target_first: bool) -> tuple[int, int]:
    """How many records agree with the sample in their lengths, and how many in their second line's words."""
    chosen = np.flatnonzero((rows >= 0) & (rows < len(sample.source)))
    lengths = sample.lengths()
    equal = (seen[0][chosen] == lengths.source[rows[chosen]]) & (seen[1][chosen] == lengths.target[rows[chosen]])
    plain = (sample.source if target_first else sample.target).take(rows[chosen[:50]]).to_pylist()
    lines = [text.split("\n")[1:2] for text in records["text"].take(chosen[:50]).to_pylist()]
    alike = sum(
        "".join(line).lower().split() == [w.lower() for w in words or ()]
        for line, words in zip(lines, plain, strict=True)
    )
    return int(equal.sum()), alike
