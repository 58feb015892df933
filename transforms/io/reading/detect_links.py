"""Tell how a file numbers its links, from how they fit the sentences of a sample."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.scanners.links import NO_FLAW, Links
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import Framing, LinkFormat, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading import giza
from treecast.transforms.io.reading.framing import GIZA_HEADER, file_records
from treecast.transforms.io.reading.links import Lengths, oriented, out_of_range, scan_records
from treecast.transforms.io.reading.samples import sample_lines, sample_records

_FEW_PAIRS = 10  # Fewer cannot be expected to show their convention, and are read in the usual one.


class FirstPairs(NamedTuple):
    """The tokens of the first pairs; none for a sentence with a fault."""

    source: pa.ListArray
    target: pa.ListArray
    start: int = 0  # The number of the first of them.

    def head(self, count: int) -> "FirstPairs":
        return FirstPairs(self.source[:count], self.target[:count], self.start)

    def lengths(self) -> Lengths:
        return Lengths(arrays.lengths(self.source), arrays.lengths(self.target))


class DetectedLinks(NamedTuple):
    origin: Origin
    form: LinkFormat
    warning: str | None = None


def detect_links(origin: Origin, sample: FirstPairs, options: ReadOptions) -> DetectedLinks:
    first_line = next((line for line in sample_lines("links", origin) if line.strip()), "")
    if (options.link_format or ("giza" if first_line.startswith(GIZA_HEADER) else "pharaoh")) == "giza":
        return _detect_giza(replace(origin, framing=Framing("giza")), sample, options)
    records = sample_records(origin, sample.start)[: len(sample.source)]
    sample = sample.head(len(records))
    scan = scan_records(records)
    if 2 * (flawed := scan.flaws != NO_FLAW).sum() > len(records):
        row = int(flawed.argmax())
        raise InputError(
            f"{place(records['file'][row].as_py(), records['line'][row].as_py())}: "
            f"{records['text'][row].as_py()[:40]!r} is not a line of links such as '0-0 1-2'. Are the files swapped?"
        )
    lengths = sample.lengths()
    usable = (lengths.source > 0) & (lengths.target > 0) & (np.diff(scan.links.offsets) > 0)
    links = arrays.choose_links(scan.links, np.flatnonzero(usable[arrays.owners(scan.links.offsets)]))
    orders = [options.link_order == "target-first"] if options.link_order else [False, True]
    forms = [LinkFormat("pharaoh", order, _base(links, lengths, order, options)) for order in orders]
    return _choose_order(origin, forms, links, sample)


def _misfits(links: Links, lengths: Lengths, form: LinkFormat) -> Flags:
    links = oriented(links, form)
    misfits = np.zeros(len(lengths.source), np.bool_)
    misfits[arrays.owners(links.offsets)[out_of_range(links, lengths)]] = True
    return misfits


def _base(links: Links, lengths: Lengths, target_first: bool, options: ReadOptions) -> int:
    """Counting from 1 shows in links that overshoot by exactly one, or in the lack of any position 0.

    A 0 proves nothing, as it may be the null word; but no aligner links the null word to itself.
    """
    if options.link_base is not None:
        return options.link_base
    pairs = int(np.count_nonzero(np.diff(links.offsets)))
    from_zero, from_one = (_misfits(links, lengths, LinkFormat("pharaoh", target_first, base)) for base in (0, 1))
    overshooting = int(np.sum(from_zero & ~from_one))
    if np.all((links.sources > 0) & (links.targets > 0)):
        return int(pairs >= 10 * _FEW_PAIRS or 5 * overshooting > pairs)
    zero_to_zero = int(np.sum((links.sources == 0) & (links.targets == 0)))
    return int(overshooting > max(4 * zero_to_zero, 1, pairs // 10, int(from_one.sum()) // 2))


def _choose_order(origin: Origin, forms: list[LinkFormat], links: Links, sample: FirstPairs) -> DetectedLinks:
    if len(forms) == 1:
        return DetectedLinks(origin, forms[0])
    pairs = int(np.count_nonzero(np.diff(links.offsets)))
    usual, other = (_misfits(links, sample.lengths(), form) for form in forms)
    twins = [_linked_twins(oriented(links, form), sample) for form in forms]
    for for_usual, for_other in ((int(np.sum(other & ~usual)), int(np.sum(usual & ~other))), twins):
        if for_usual != for_other and _is_clear(for_usual, for_other, pairs):
            return DetectedLinks(origin, forms[for_other > for_usual])
    if _is_symmetric(links) or 2 * min(usual.sum(), other.sum()) > pairs:  # The latter is no matter of order.
        return DetectedLinks(origin, forms[0])
    doubt = f"{origin.name}: the links fit as well with the source first as with the target first."
    if pairs < _FEW_PAIRS:
        return DetectedLinks(origin, forms[0], f"{doubt} They are read source first; --link-order changes that.")
    raise InputError(f"{doubt} State --link-order source-first or --link-order target-first.")


def _is_clear(for_usual: int, for_other: int, pairs: int) -> bool:
    """One pair that fits only the other way round is more likely a bad pair than a sign."""
    if for_other > for_usual:
        return for_other >= max(3 * for_usual, min(2, pairs)) or for_other - for_usual > 4 * for_other**0.5
    return for_usual >= 2 * for_other or for_usual - for_other > 3 * for_usual**0.5


def _linked_twins(links: Links, sample: FirstPairs) -> int:
    """Links off the diagonal between equal tokens, such as names, numbers and punctuation."""
    chosen = np.setdiff1d(np.flatnonzero(links.sources != links.targets), out_of_range(links, sample.lengths()))
    pairs = arrays.owners(links.offsets)[chosen]
    source = arrays.items(sample.source).take(arrays.offsets(sample.source)[pairs] + links.sources[chosen])
    target = arrays.items(sample.target).take(arrays.offsets(sample.target)[pairs] + links.targets[chosen])
    return int(arrays.flags(pc.equal(source, target)).sum())


def _is_symmetric(links: Links) -> bool:
    pairs = arrays.owners(links.offsets).tolist()
    firsts = links.sources.tolist()
    seconds = links.targets.tolist()
    return set(zip(pairs, firsts, seconds, strict=True)) == set(zip(pairs, seconds, firsts, strict=True))


def _detect_giza(origin: Origin, sample: FirstPairs, options: ReadOptions) -> DetectedLinks:
    """The direction, and whether the numbers are those of a larger corpus that the file was cut from."""
    records = next(iter(file_records(origin, origin.paths[0])), None)
    if records is None or not (numbered := giza.pair_numbers(records) >= 0).any():
        raise InputError(f"{origin.name}: it has no line '{GIZA_HEADER} (1) ...', so it is no GIZA++ A3 file.")
    records = records.filter(numbered)
    numbers = giza.pair_numbers(records)
    seen = scan_records(records, giza=True).lengths
    orders = [options.link_order == "target-first"] if options.link_order else [False, True]
    fits = {
        (first, order): _giza_fit(records, numbers - first - sample.start, seen[::-1] if order else seen, sample, order)
        for first in dict.fromkeys([1, *(int(numbers[0]) - sample.start - left_out for left_out in range(3))])
        for order in orders
    }
    first, order = max(fits, key=fits.__getitem__)
    if fits[first, order][0] == 0:
        raise InputError(
            f"{origin.name}: the lengths of its sentences match no pair of the source and the target. "
            "Give the files that GIZA++ aligned, with the same tokens."
        )
    return DetectedLinks(replace(origin, first_pair=first), LinkFormat("giza", order))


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
