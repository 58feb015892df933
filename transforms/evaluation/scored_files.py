"""Load what `evaluate` compares, row against row: sentences with their trees, or links."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.kernels.scanners.links import NO_FLAW, Links
from treecast.schemas.errors import InputError, place
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import GIVEN_CONLLU, SENTENCES, Edge
from treecast.schemas.tables.treebank import FLAT, SPLIT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.splits import splits_of
from treecast.transforms.batches.trees import with_flat_phrases
from treecast.transforms.evaluation.word_alignment import Spelling, spelling_of
from treecast.transforms.folders.parquet_trees import open_trees
from treecast.transforms.folders.run import RunFolder, is_run
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.reading import naacl
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.conllu import trees_from_heads
from treecast.transforms.reading.corpus import file_origin
from treecast.transforms.reading.detect_links import link_origin
from treecast.transforms.reading.link_lines import link_format_of
from treecast.transforms.reading.links import scan_records
from treecast.transforms.reading.lockstep import origin_records
from treecast.transforms.reading.samples import sample_lines
from treecast.transforms.reading.tables.sample import is_parquet
from treecast.transforms.reading.treebanks import open_sentences
from treecast.transforms.splitting.multiword import SPELLING_COLUMNS, sentence_of

_MAX_WORDS = 1000


def load_sentences(role: str, name: str, options: ReadOptions, *, flat: bool = False) -> pa.Table:
    """Read the "gold" or "system" trees as SENTENCES. A rejected or unreadable system sentence is a row of nulls."""
    if trees := open_trees(name):
        return treebank_sentences(scored_rows(role, trees, flat=flat))
    file = open_sentences(role, name, options)
    tables = []
    if not file.form.parsed:
        remedy = "Give bracketed trees, or CoNLL-U with heads."
        raise InputError(f"{name}: it holds no trees, but {file.form.describe()}. {remedy}")
    for records, sentences, faults in file.batches(_MAX_WORDS):
        if faults and role == "gold":
            row, fault = min(faults.items())
            where = place(records["file"][row].as_py(), records["line"][row].as_py() + fault.lines_in)
            raise InputError(f"{where}: {fault.message}. Mend the gold file.")
        rows = np.arange(len(sentences))
        is_lost = np.isin(rows, list(faults)) & (arrays.lengths(sentences["heads"]) == 0)
        tables.append(sentences.take(pa.array(rows, mask=is_lost)))
    return pa.concat_tables(tables).combine_chunks()


def load_spellings(role: str, name: str, sentences: pa.Table, options: ReadOptions) -> list[Spelling]:
    """Return the tokens and words of each of the `sentences`, which `load_sentences` read from this run or file."""
    rows = sentences.select(["tokens"])
    if trees := open_trees(name):
        rows = _whole(role, trees, trees.batches(["id", *SPELLING_COLUMNS]))
    elif (file := open_sentences(role, name, options)).form.name == "conllu":
        texts = pa.concat_arrays([arrays.whole(records["text"]) for records in file.records()])
        has_ranges = arrays.flags(pc.match_substring_regex(texts, r"(?m)^\d+-\d+\t")) & (not file.form.columns)
        is_read = arrays.lengths(sentences["tokens"]) > 0
        rows = rows.append_column(GIVEN_CONLLU, pc.if_else(has_ranges & is_read, texts, None))
    return [spelling_of(sentence_of(row)) for batch in rows.to_batches(1000) for row in batch.to_pylist()]


def _whole(role: str, trees: TreeRows, batches: Iterable[pa.Table]) -> pa.Table:
    """Return all the rows. A run that is scored has one for every pair, and that of a reject is all null."""
    rows = pa.concat_tables(batches)
    if role == "system" and isinstance(trees, RunFolder):
        ids = trees.ids()
        rows = rows.take(pc.index_in(pa.array(np.arange(ids.start, ids.stop)), rows["id"]))
    return rows.combine_chunks()


def scored_rows(role: str, trees: TreeRows, *, flat: bool = False) -> pa.Table:
    columns = ["id", "tokens", "tags", "tree", "heads", "deprels"]
    batches = map(with_flat_phrases, trees.batches([*columns, "spans", FLAT.name])) if flat else trees.batches(columns)
    return _whole(role, trees, batches)


def is_in_split(name: str, sentences: pa.Table, split: str) -> Flags:
    """Return which of the system's `sentences`, as `load_sentences` read them, belong to a split."""
    if trees := open_trees(name):
        rows = _whole("system", trees, trees.batches(["id", "tokens", "text", SPLIT.name]))
        splits = pc.coalesce(rows[SPLIT.name], splits_of(rows)) if SPLIT.name in rows.column_names else splits_of(rows)
    else:
        splits = splits_of(sentences)
    return arrays.flags(pc.equal(splits, split)) & (arrays.lengths(sentences["tokens"]) > 0)


def has_dependencies(sentences: pa.Table) -> bool:
    """Return whether any sentence has heads. The phrases of such a gold file were derived from them, and are flat."""
    return bool(sentences["heads"].null_count < len(sentences))


def treebank_sentences(rows: pa.Table) -> pa.Table:
    """Convert TREEBANK rows to SENTENCES. If the rows have only heads, the phrases are derived from those."""
    columns = {name: rows[name] for name in ("tokens", "tags", "heads", "deprels")}
    if rows["tree"].null_count < len(rows):
        trees = read_brackets(arrays.whole(pc.fill_null(rows["tree"], "")))[0]
    else:
        heads = arrays.numbers(pc.fill_null(arrays.items(rows["heads"]), 0), np.int32)
        blank = pa.repeat("_", len(heads))
        trees = trees_from_heads(arrays.offsets(rows["heads"]), heads, blank, blank)[0]
    columns |= {name: trees[name] for name in ("labels", "parents")}
    return pa.table([columns.get(f.name, pa.nulls(len(rows), f.type)) for f in SENTENCES], SENTENCES)


def holds_links(role: str, name: str, options: ReadOptions) -> bool:
    """Return whether the first lines of the file look like word links rather than trees."""
    if is_run(name) or is_parquet((origin := file_origin(role, name, options)).paths[0]):
        return False
    lines = sample_lines(role, origin)
    return link_format_of([re.sub(r"^\d+\t(?=\S*[-(\[]\d)", "", line) for line in lines[:500]]) is not None


def load_links(role: str, name: str, options: ReadOptions) -> tuple[Links, int]:
    """Return the links of a run or a file as they were written, and the number of blank lines at the file's end."""
    if role == "system" and (trees := open_trees(name)):
        return arrays.to_links(_whole(role, trees, trees.batches(["id", "links"]))["links"]), 0
    origin, form = link_origin(file_origin(role, name, options), None)
    if form == "naacl":
        origin = replace(origin, first_pair=naacl.lowest_number(origin))
    tables = list(origin_records(origin))
    if not tables:
        raise InputError(f"{name}: the file of the {role} is empty. Check the step that wrote it.")
    records = pa.concat_tables(tables)
    scan = scan_records(records, "tuples" if form == "tuples" else "pharaoh")
    if len(flawed := np.flatnonzero((scan.flaws != NO_FLAW) | (arrays.numbers(records["damage"]) > 0))):
        [record] = records.slice(flawed[0], 1).to_pylist()
        raise InputError(
            f"{place(record['file'], record['line'])}: this is not a line of links such as '0-0 1-2'. Mend it."
        )
    return scan.links, int(np.sum(arrays.numbers(records["edge"]) == Edge.CLOSING_BLANK))
