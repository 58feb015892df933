"""Read records of links, in any format and from any number of files, into one checked set of links for each pair."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.kernels.scanners.links import NO_FLAW, Links, LinkScan, scan_links
from treecast.schemas.formats.inputs import MAX_LINKS, LinkFormat
from treecast.schemas.tables.pairs import POSSIBLE_WEIGHT
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.reading.link_lines import from_tuples
from treecast.transforms.reading.numbering.mapping import Counted, between_words
from treecast.transforms.reading.sentences import damage_faults
from treecast.transforms.reading.tables.values import TOKEN_END


class Lengths(NamedTuple):
    """The number of words in each pair's source and in its target."""

    source: Longs
    target: Longs


def scan_records(records: pa.Table, name: str) -> LinkScan:
    """Parse RECORDS of links in the named format. The positions are returned as written, unchecked."""
    strings = arrays.to_strings(_scannable(records, name))
    strings.data[strings.data == ord(TOKEN_END)] = ord(" ")
    return scan_links(strings, name == "giza", POSSIBLE_WEIGHT)


def _scannable(records: pa.Table, name: str) -> pa.Array:
    texts = arrays.whole(records["text"])
    return from_tuples(texts) if name == "tuples" else texts


def oriented(links: Links, form: LinkFormat) -> Links:
    """Return the links source first and counted from 0, without those to the null word or of no weight."""
    if form.target_first:
        links = links._replace(sources=links.targets, targets=links.sources)
    if form.base:
        links = links._replace(sources=links.sources - 1, targets=links.targets - 1)
    real = (links.sources >= 0) & (links.targets >= 0) & (links.weights > 0)
    return links if real.all() else arrays.choose_links(links, np.flatnonzero(real))


def out_of_range(links: Links, lengths: Lengths) -> Longs:
    """Return the indices of the links that point beyond their sentences."""
    pairs = arrays.owners(links.offsets)
    return np.flatnonzero((links.sources >= lengths.source[pairs]) | (links.targets >= lengths.target[pairs]))


def read_links(records: pa.Table, form: LinkFormat, lengths: Lengths) -> tuple[Links, Faults]:
    """Return the sorted, source-first links of RECORDS, and the faults by row. A pair with a fault has no links."""
    scan = scan_records(records, form.name)
    links = oriented(scan.links, form)
    pairs = arrays.owners(links.offsets)
    counts = np.diff(links.offsets)
    faults = Faults()
    wrong = out_of_range(links, lengths)
    for link in wrong[np.unique(pairs[wrong], return_index=True)[1]]:
        row = int(pairs[link])
        link_text = f"source word {links.sources[link]} to target word {links.targets[link]} (from 0)"
        faults[row] = Fault(Reason.LINK_OUT_OF_RANGE, f"a link joins {link_text}, but {_sizes(lengths, row)}")
    if form.name == "giza":
        source, target = scan.lengths[::-1] if form.target_first else scan.lengths
        for row in np.flatnonzero((source != lengths.source) | (target != lengths.target)).tolist():
            message = f"GIZA++ saw {source[row]} and {target[row]} words, but {_sizes(lengths, row)}"
            faults[row] = Fault(Reason.LINK_OUT_OF_RANGE, message)
    for row in np.flatnonzero(counts > MAX_LINKS).tolist():
        faults[row] = Fault(Reason.TOO_MANY_LINKS, f"the pair has more than {MAX_LINKS:,} links")
    for row in np.flatnonzero(scan.flaws != NO_FLAW).tolist():
        faults[row] = _unreadable(_scannable(records[row : row + 1], form.name)[0].as_py(), scan.flaws[row], form)
    faults |= damage_faults(records)
    if faults:
        links = arrays.choose_links(links, np.flatnonzero(~np.isin(pairs, list(faults))))
    return _merged([links], np.maximum), faults


def read_recounted_links(
    records: pa.Table, form: LinkFormat, sources: list[Counted], targets: list[Counted]
) -> tuple[Links, Faults]:
    """Like `read_links`, for links that count other tokens than the words. The result joins words."""
    lengths = Lengths(*(np.array([len(each.tokens) for each in side], np.int64) for side in (sources, targets)))
    links, faults = read_links(records, form, lengths)
    return _merged([between_words(links, sources, targets)], np.maximum), faults


def _sizes(lengths: Lengths, row: int) -> str:
    return f"the source has {lengths.source[row]} words and the target {lengths.target[row]}"


def _unreadable(text: str, position: int, form: LinkFormat) -> Fault:
    encoded = text.encode()
    token = b"".join(encoded[position : position + 40].split()[:1]).decode(errors="ignore")
    expected = "part of a GIZA++ record" if form.name == "giza" else "a link like 0-1, 0p1 or 0-1:0.8"
    return Fault(Reason.BAD_LINKS, f"{token!r} is not {expected}", encoded.count(b"\n", 0, position))


def combine_files(files: Sequence[Links], forms: Sequence[LinkFormat], heuristic: str) -> pa.ListArray:
    """Return one column of LINKS. GIZA++'s two directions are symmetrised, and other files' weights are averaged."""
    if len(files) == 1:
        return arrays.from_links(files[0])
    if are_two_directions(forms):
        from treecast.transforms.reading.symmetrise import symmetrise

        forward, backward = files[::-1] if forms[0].target_first else files
        return symmetrise(arrays.from_links(forward), arrays.from_links(backward), heuristic)
    total = _merged(files, np.add)
    return arrays.from_links(total._replace(weights=total.weights / np.float32(len(files))))


def are_two_directions(forms: Sequence[LinkFormat]) -> bool:
    return len(forms) == 2 and {(form.name, form.target_first) for form in forms} == {("giza", True), ("giza", False)}


def _merged(files: Sequence[Links], combine: np.ufunc) -> Links:
    """Sort the links, and combine the weights of repeats."""
    keys = np.concatenate(
        [arrays.owners(f.offsets) << 40 | f.sources.astype(np.int64) << 20 | f.targets for f in files]
    )
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    weights = np.concatenate([file.weights for file in files])[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    keys = keys[firsts]
    mask = (1 << 20) - 1
    return Links(
        arrays.offsets_of_owners(keys >> 40, len(files[0].offsets) - 1),
        (keys >> 20 & mask).astype(np.int32),
        (keys & mask).astype(np.int32),
        combine.reduceat(weights, firsts) if len(firsts) else weights,
    )
