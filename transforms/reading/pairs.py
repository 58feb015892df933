"""Turn a batch of records into checked PAIRS and REJECTS."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.inputs import PairFormat, SentenceFormat, role_name
from treecast.schemas.tables.pairs import GIVEN_CONLLU, LINKS, PAIRS, SOURCE, SPACING
from treecast.schemas.tables.treebank import REJECTS, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted, rejects_table, with_column
from treecast.transforms.reading.brackets import NO_TREE
from treecast.transforms.reading.framing import records_of
from treecast.transforms.reading.links import Lengths, combine_files, read_links, read_recounted_links
from treecast.transforms.reading.numbering.mapping import Counted, counted_tokens, surfaces
from treecast.transforms.reading.raw_text import with_tokens
from treecast.transforms.reading.sentences import read_sentences, without_faulty
from treecast.transforms.reading.tables.kept import kept_columns


def tokenise_records(rows: pa.Table, form: PairFormat) -> pa.Table:
    """Return the rows of `in_lockstep` with tokens added to each raw side, so that `check_pairs` need not tokenise."""
    for role, side in form.sides().items():
        rows = with_column(rows, role, with_tokens(records_of(rows, role), side).to_struct_array())
    return rows


def check_pairs(rows: pa.Table, form: PairFormat) -> Sifted:
    """Turn each row of `in_lockstep` into a row of PAIRS or of REJECTS. A reject names the pair's first fault."""
    faults: dict[str, Faults] = {}
    sides: dict[str, pa.Table] = {}
    source_roles = [role_name("source", number) for number in range(len(form.sources))]
    forms = form.sides()
    for role, side_form in forms.items():
        sides[role], faults[role] = read_sentences(records_of(rows, role), side_form, form.max_words)
    target = sides["target"]
    places = records_of(rows, "target")
    columns = {"id": rows["id"], "file": places["file"], "line": places["line"], "tokens": target["tokens"]}
    columns |= {name: target[name] for name in (*SPACING.names, GIVEN_CONLLU.name)}
    names = [side["sent_id"] for side in reversed(sides.values())]
    names += [pc.struct_field(rows[role], "name") for role in reversed(sides)]
    columns |= {"tags": target["tags"], "sent_id": pc.coalesce(*names)}
    further = {}
    for number, role in enumerate(source_roles):
        linked = [_Side(records_of(rows, side), sides[side], faults[side], forms[side]) for side in (role, "target")]
        files = range(len(form.links)) if len(source_roles) == 1 else range(number, min(number + 1, len(form.links)))
        source = {
            f"source_{name}": sides[role][name] for name in sides[role].column_names if f"source_{name}" in SOURCE.names
        }
        source["source_has_phrases"] = pa.nulls(len(rows), pa.bool_())
        source["links"] = _links(rows, form, files, linked, faults)
        if number:
            further[role] = pa.table(source, SOURCE).to_struct_array()
        else:
            columns |= source
    pairs = pa.table([columns.get(field.name, pa.nulls(len(rows), field.type)) for field in PAIRS], PAIRS)
    kept, misfits = kept_columns(places, form.kept)
    faults["target"] = misfits | faults["target"]
    for role, column in (further | kept).items():
        pairs = pairs.append_column(role, column)
    empty = {row: fault for row, fault in faults["target"].items() if fault.reason == Reason.EMPTY}
    for role in source_roles:  # A pair that is blank on both sides is reported as empty, and not as a failed parse.
        faults[role] |= {row: fault for row, fault in empty.items() if faults[role].get(row) == NO_TREE}
    rejects = _rejects(rows, faults)
    if len(rejects):
        pairs = pairs.filter(pc.invert(pc.is_in(pairs["id"], rejects["id"])))
    return Sifted(pairs, rejects)


class _Side(NamedTuple):
    records: pa.Table
    sentences: pa.Table
    faults: Faults
    form: SentenceFormat

    def sound_lengths(self) -> Longs:
        lengths = arrays.lengths(self.sentences["tokens"])
        lengths[list(self.faults)] = 0  # This leaves a faulty pair no links to combine.
        return lengths

    def counted(self, numbering: str) -> list[Counted]:
        found = surfaces(self.records, without_faulty(self.sentences, self.faults), self.form)
        return [Counted(surface.words, counted_tokens(surface, numbering)) for surface in found]


def _links(rows: pa.Table, form: PairFormat, files: range, sides: list[_Side], faults: dict[str, Faults]) -> pa.Array:
    if not files:
        return pa.nulls(len(rows), LINKS)
    read = []
    for number in files:
        role = role_name("links", number)
        records = records_of(rows, role)
        link_form = form.links[number]
        if link_form.other_tokens():
            sources, targets = (side.counted(name) for side, name in zip(sides, link_form.numberings, strict=True))
            links, faults[role] = read_recounted_links(records, link_form, sources, targets)
        else:
            links, faults[role] = read_links(records, link_form, Lengths(*(side.sound_lengths() for side in sides)))
        read.append(links)
    return combine_files(read, [form.links[number] for number in files], form.symmetrise)


def _rejects(rows: pa.Table, faults: dict[str, Faults]) -> pa.Table:
    rejects = [REJECTS.empty_table()]
    seen = set[int]()
    for role, role_faults in faults.items():
        if chosen := sorted(role_faults.keys() - seen):
            seen.update(chosen)
            places = records_of(rows, role).select(["file", "line"]).append_column("id", rows["id"])
            rejects.append(rejects_table(places, {row: role_faults[row] for row in chosen}))
    return pa.concat_tables(rejects).sort_by("id")
