"""Detect the format of a file of links, and how it numbers pairs and words, from how it fits a sample of the pairs."""

import re
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.scanners.links import NO_FLAW, Links
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_SKIPPED_PAIRS, WORDS, Framing, LinkFormat, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.reading import giza, naacl
from treecast.transforms.reading.framing import GIZA_HEADER, file_records, record_place
from treecast.transforms.reading.link_lines import link_format_of
from treecast.transforms.reading.links import Lengths, oriented, out_of_range, scan_records
from treecast.transforms.reading.numbering.detection import best_reading, possible_numberings, recounted, unguessed
from treecast.transforms.reading.samples import sample_lines, sample_records
from treecast.transforms.reading.sides import SampledSide
from treecast.transforms.reading.tables.columns import is_column_name
from treecast.transforms.reading.tables.fields import field_origin

_FEW_PAIRS = 10  # Fewer cannot be expected to show their convention, and are read in the usual one.


class FirstPairs(NamedTuple):
    """The tokens of the first pairs of a corpus. A sentence with a fault is null."""

    source: pa.ListArray
    target: pa.ListArray
    start: int = 0  # The number of the first of these pairs in the corpus.

    def first(self, count: int) -> "FirstPairs":
        return FirstPairs(self.source[:count], self.target[:count], self.start)

    def lengths(self) -> Lengths:
        return Lengths(arrays.lengths(self.source), arrays.lengths(self.target))


class DetectedLinks(NamedTuple):
    origin: Origin
    form: LinkFormat
    warning: str | None = None


class LinkedSides(NamedTuple):
    """Samples of the source and the target that both begin at the pair numbered `start`."""

    source: SampledSide
    target: SampledSide
    start: int = 0

    def counted(self, numberings: tuple[str, str] = (WORDS, WORDS)) -> FirstPairs:
        source = recounted(self.source, numberings[0])
        target = recounted(self.target, numberings[1])
        return FirstPairs(source, target, self.start).first(min(len(source), len(target)))


def possible_orders(options: ReadOptions) -> list[bool]:
    """Return the values of `target_first` that the options allow."""
    return [options.link_order == "target-first"] if options.link_order else [False, True]


def detect_giza(
    origin: Origin, sides: LinkedSides, numberings: list[tuple[str, str]], options: ReadOptions
) -> DetectedLinks:
    """Detect the direction of a GIZA++ file, and its first pair number, as it may be cut from a larger corpus."""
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
    """Count the records that match the sample in their lengths, and those that match it in their second line."""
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


def link_origin(origin: Origin, stated: str | None) -> tuple[Origin, str | None]:
    """Return the origin with its field and framing set, and the name of its link format, or None if it is unknown."""
    lines = [line for line in sample_lines("links", origin) if line.strip()]
    is_giza = bool(lines) and lines[0].startswith(GIZA_HEADER)
    name = stated or ("giza" if is_giza else link_format_of(lines) if lines else "pharaoh")
    if name in ("giza", "naacl") and not origin.bitext_format:
        return replace(origin, framing=Framing(name)), name
    if not origin.bitext_format and (field := field_origin("links", origin)) != origin:
        return link_origin(field, stated)
    if not origin.bitext_format and len(lines) > 2 and is_column_name(lines[0]):
        origin = replace(origin, heading=(lines[0].strip(),))
    return origin, name


def detect_links(origin: Origin, name: str | None, sides: LinkedSides, options: ReadOptions) -> DetectedLinks:
    """Detect the order, base and numbering of links in the format `name`, or raise InputError if they are unclear."""
    numberings = possible_numberings(sides.source, sides.target, options)
    origin = _with_first_pair(origin, sides.counted()) if name == "naacl" else origin
    if name == "giza":
        found = detect_giza(origin, sides, numberings, options)
    else:
        found = _detect_lines(origin, name or "pharaoh", sides, numberings, options)
    sure, warning = unguessed(origin, found.form, (sides.source, sides.target), options)
    if warning is None:
        return found
    return found._replace(form=replace(found.form, numberings=sure), warning=f"{warning} {found.warning or ''}".strip())


def _not_links(records: pa.Table, row: int, options: ReadOptions) -> InputError:
    line = records["text"][row].as_py()
    problem = f"{record_place(records, row)}: {line[:40]!r} is not a line of links"
    if options.link_format:
        return InputError(f"{problem} in the format {options.link_format}. Leave out --link-format, or name another.")
    if 2 * sum(map(str.isalpha, line)) > len(line) or re.match(r"#|\(\s*\(?[A-Z]|\d+\t\D", line):
        return InputError(f"{problem} such as '0-0 1-2'. Are the files swapped?")
    return InputError(
        f"{problem} in a known format. Write them as '0-0 1-2' or '[(0, 0), (1, 2)]', with one pair on each line; "
        "or as '1 2 3 S', with one link on each line after the number of its pair."
    )


def _with_first_pair(origin: Origin, sample: FirstPairs) -> Origin:
    """Set the origin's first pair number. NAACL files count from 1, from 0, or on from an absent part of a corpus."""
    lowest = naacl.lowest_number(origin)

    def misfit_share(first: int) -> float:
        records = sample_records(replace(origin, first_pair=first), sample.start)[: len(sample.source)]
        links = scan_records(records, "naacl").links
        lengths = sample.first(len(records)).lengths()
        misfits = min(_misfits(links, lengths, LinkFormat("naacl", order, 1)).sum() for order in (False, True))
        linked = np.count_nonzero(np.diff(links.offsets))
        return round(float(misfits / linked), 1) if linked else 2.0

    firsts = dict.fromkeys(first for first in (1, 0, lowest - sample.start) if 0 <= lowest - first <= MAX_SKIPPED_PAIRS)
    return replace(origin, first_pair=min(firsts, key=misfit_share))


def _detect_lines(
    origin: Origin, name: str, sides: LinkedSides, numberings: list[tuple[str, str]], options: ReadOptions
) -> DetectedLinks:
    records = sample_records(origin, sides.start)[: len(sides.counted().source)]
    scan = scan_records(records, name)
    if 2 * (flawed := scan.flaws != NO_FLAW).sum() > len(records):
        raise _not_links(records, int(flawed.argmax()), options)
    bases = [0, 1] if options.link_base is None else [options.link_base]
    conventions = list(product(possible_orders(options), bases))
    readings = [LinkFormat(name, order, base, both) for both in numberings for order, base in conventions]
    numbering = best_reading(scan.links, sides.source, sides.target, readings).numberings
    sample = sides.counted(numbering).first(len(records))
    lengths = sample.lengths()
    usable = (lengths.source > 0) & (lengths.target > 0) & (np.diff(scan.links.offsets) > 0)
    links = arrays.choose_links(scan.links, np.flatnonzero(usable[arrays.owners(scan.links.offsets)]))
    forms = [
        LinkFormat(name, order, _base(links, lengths, order, name, options), numbering)
        for order in possible_orders(options)
    ]
    return _choose_order(origin, forms, links, sample)


def _misfits(links: Links, lengths: Lengths, form: LinkFormat) -> Flags:
    links = oriented(links, form)
    misfits = np.zeros(len(lengths.source), np.bool_)
    misfits[arrays.owners(links.offsets)[out_of_range(links, lengths)]] = True
    return misfits


def _base(links: Links, lengths: Lengths, target_first: bool, name: str, options: ReadOptions) -> int:
    """Return 1 if the links count from 1, which shows in links that overshoot by one or in the lack of any 0.

    A position 0 proves nothing, as it may be the null word; but no aligner links the null word to itself.
    """
    if options.link_base is not None:
        return options.link_base
    pairs = int(np.count_nonzero(np.diff(links.offsets)))
    from_zero, from_one = (_misfits(links, lengths, LinkFormat("pharaoh", target_first, base)) for base in (0, 1))
    overshooting = int(np.sum(from_zero & ~from_one))
    if np.all((links.sources > 0) & (links.targets > 0)):
        return int(name == "naacl" or pairs >= 10 * _FEW_PAIRS or 5 * overshooting > pairs)
    zero_to_zero = int(np.sum((links.sources == 0) & (links.targets == 0)))
    return int(overshooting > max(4 * zero_to_zero, 1, pairs // 10, int(from_one.sum()) // 2))


def _choose_order(origin: Origin, forms: list[LinkFormat], links: Links, sample: FirstPairs) -> DetectedLinks:
    if len(forms) == 1:
        return DetectedLinks(origin, forms[0])
    pairs = int(np.count_nonzero(np.diff(links.offsets)))
    usual, other = (_misfits(links, sample.lengths(), form) for form in forms)
    equal = [_equal_token_links(oriented(links, form), sample) for form in forms]
    for for_usual, for_other in ((int(np.sum(other & ~usual)), int(np.sum(usual & ~other))), equal):
        if for_usual != for_other and _is_clear(for_usual, for_other, pairs):
            return DetectedLinks(origin, forms[for_other > for_usual])
    if _is_symmetric(links) or 2 * min(usual.sum(), other.sum()) > pairs:  # Or most pairs misfit either way.
        return DetectedLinks(origin, forms[0])
    doubt = f"{origin.name}: the links fit as well with the source first as with the target first."
    if pairs < _FEW_PAIRS:
        return DetectedLinks(origin, forms[0], f"{doubt} They are read source first; --link-order changes that.")
    raise InputError(f"{doubt} State --link-order source-first or --link-order target-first.")


def _is_clear(for_usual: int, for_other: int, pairs: int) -> bool:
    """Return whether one order clearly wins. A single pair that fits only the unusual order is likely a bad pair."""
    if for_other > for_usual:
        return for_other >= max(3 * for_usual, min(2, pairs)) or for_other - for_usual > 4 * for_other**0.5
    return for_usual >= 2 * for_other or for_usual - for_other > 3 * for_usual**0.5


def _equal_token_links(links: Links, sample: FirstPairs) -> int:
    """Count the links off the diagonal that join equal tokens, such as names, numbers and punctuation."""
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
