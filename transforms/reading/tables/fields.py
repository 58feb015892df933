"""Choose which fields of a table hold the source, the target and the links."""

import re
from dataclasses import replace

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import KeptField, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.reading.factors import share
from treecast.transforms.reading.samples import sample_rows
from treecast.transforms.reading.streams import find_parts, utf8_blocks
from treecast.transforms.reading.tables.columns import (
    ID_NAMES,
    USUAL_NAMES,
    Column,
    holds_english,
    is_column_name,
    names_english,
)
from treecast.transforms.reading.tables.kept import AS_TEXT, type_of
from treecast.transforms.reading.tables.sample import Table, sample_table
from treecast.transforms.reading.tables.tmx import language_tag, written_language

_ROLES = tuple(USUAL_NAMES)
_FLAG = "--bitext-fields SOURCE,TARGET[,LINKS]"
_ONE_FIELD = "Give a file with one of them alone."


def bitext_origins(name: str, options: ReadOptions) -> dict[str, Origin]:
    """Return the Origin of the source, of the target and of any links within one table, by role."""
    whole = Origin("bitext", name, find_parts("bitext", name), options.encoding_of("bitext"))
    stated = options.bitext_fields
    table = sample_table(whole, options.bitext_format)
    if table is None or (len(table.columns) < 2 and table.origin.columns):
        raise InputError(_no_table(whole, options.bitext_format))
    kept = _kept_fields(table, options)
    chosen = _detected(_without(table, kept)) if stated is None else _stated(table, stated)
    origins = {role: _origin_of(table, column) for role, column in zip(_ROLES, chosen, strict=False)}
    return origins | {"target": replace(origins["target"], kept=kept)}


def _kept_fields(table: Table, options: ReadOptions) -> tuple[KeptField, ...]:
    if table.origin.bitext_format == "tmx":
        return ()
    fields = {}
    for stated in options.kept_fields():
        column = _column_called(table, stated.removesuffix(AS_TEXT))
        name = column.name or f"field_{column.label()}"
        fields[name] = KeptField(name, column.field, "string" if stated.endswith(AS_TEXT) else type_of(column.values))
    return tuple(fields.values())


def _without(table: Table, kept: tuple[KeptField, ...]) -> Table:
    """Return the table without the kept fields, which are then no rivals of the two sides, if those are left."""
    others = table._replace(columns=[own for own in table.columns if own.field not in {field.field for field in kept}])
    return others if len(_texts(others)) > 1 else table


def field_origin(role: str, origin: Origin, options: ReadOptions | None = None) -> Origin:
    """Return the origin of a file given for one role, with its field set if the file is a table.

    If the user states that the file is text, tabs, bars and commas separate fields only below a header.
    """
    options = options or ReadOptions()
    is_text = getattr(options, f"{role}_format", None) == "text"
    table = sample_table(origin, None)
    if (
        table is None
        or not _is_plainly_a_table(table)
        or (is_text and table.origin.columns and not table.origin.heading)
    ):
        return origin
    if role == "links":
        links = [column for column in table.columns if column.kind == "links"]
        return _origin_of(table, links[0]) if len(links) == 1 else origin
    if role == "target":
        table = table._replace(origin=replace(table.origin, kept=_kept_fields(table, options)))
    texts = [column for column in _texts(table) if column.field not in {own.field for own in table.origin.kept}]
    has_bitext = role in _ROLES and options.offers("bitext")
    named = _by_usual_name(table) or _by_language(table, texts, has_bitext=has_bitext)
    if named and role in _ROLES and len(texts) > 1:
        return _origin_of(table, named[_ROLES.index(role)])
    if len(texts) > 1:
        remedy = "Give it as --bitext." if has_bitext else _ONE_FIELD
        if options.offers(f"{role}_format") and table.origin.columns and not table.origin.heading:
            remedy += f" If each whole line is a sentence, state --{role}-format text."
        raise InputError(f"{origin.name}: its rows hold several fields of text ({_labels(texts)}). {remedy}")
    if texts:
        _refuse_unpaired(table, texts)
    return _origin_of(table, texts[0]) if texts else origin


def _is_plainly_a_table(table: Table) -> bool:
    """Return whether the file is surely a table. A sentence may hold commas, and tabs may separate its tokens."""
    origin = table.origin
    if _is_prose(table):
        return False
    if not origin.columns or origin.heading or origin.bitext_format == "bars":
        return bool(table.columns)
    if origin.bitext_format == "csv":
        return table.columns[0].kind == "id" and len(table.columns) == 2 and len(table.columns[0].values) > 5
    texts = _texts(table)
    has_sentences = any(share(" " in value for value in column.values if value) > 0.5 for column in texts)
    return len(texts) < 2 or (has_sentences and all(share(column.values) > 0.8 for column in texts[:2]))


def _is_prose(table: Table) -> bool:
    """Tell whether the commas or semicolons are the sentences' own, as in "1851, the ship left" or "3,000 left"."""
    origin = table.origin
    if origin.bitext_format != "csv" or origin.framing.delimiter not in ",;":
        return False
    if any(is_column_name(column.name or "") for column in table.columns):
        return False
    first = [value for value in table.columns[0].values if value]
    if first[:5] in (list("01234"), list("12345")):
        return False
    mark = origin.framing.delimiter
    within_a_sentence = re.compile(rf'[^"{mark}]*(?:{mark}\s|\d,\d)')
    return share(within_a_sentence.match(row) for row in sample_rows(origin)["text"].to_pylist() if row) > 0.5


def _english_field(table: Table) -> int | None:
    """Return the position of the one column that is named English or looks it, or else of one named the source."""
    texts = _texts(table) if table.origin.columns else []
    signs = (
        lambda column: names_english(column.plain_name()),
        lambda column: holds_english(column.values[:200]),
        lambda column: column.plain_name() in USUAL_NAMES["source"],
    )
    for shows in signs:
        if len(found := list(filter(shows, texts))) == 1:
            return int(found[0].field)
    return None


def _origin_of(table: Table, column: Column) -> Origin:
    ids = [
        other
        for other in table.columns
        if other.kind == "id" and (other.name is None or other.plain_name() in ID_NAMES)
    ]
    ids = [other for other in ids if share(value.isdecimal() or "." not in value[:3] for value in other.values) > 0.9]
    # Tatoeba gives each sentence an id of its own, in the column before it.
    before = [other for other in ids if table.columns.index(other) < table.columns.index(column)]
    id_field = next((other.field for other in before[::-1] + ids), None)
    return replace(table.origin, field=column.field, id_field=id_field, english_field=_english_field(table))


def _no_table(origin: Origin, stated: str | None) -> str:
    block = next(utf8_blocks(origin.paths[0], origin.role, origin.encoding), b"")[:1000]
    start = block.decode(errors="ignore").strip("\ufeff \t\r\n")
    if not start:
        return f"{origin.name}: the bitext is empty. Check the step that wrote it."
    if stated:
        return f"{origin.name}: its rows have one field as {stated}. Leave out --bitext-format, or name another."
    if start.startswith("<"):
        return f"{origin.name}: this is XML, but not TMX. Convert it to TMX, or to two text files."
    if start.startswith(("[", "{")):
        return f"{origin.name}: this is one JSON document. Write one object on each line, as `jq -c '.[]'` does."
    return (
        f"{origin.name}: its lines hold neither ' ||| ', tabs, JSON objects, nor equally many commas or semicolons. "
        "Give --source and --target for separate files, or state --bitext-format."
    )


def _labels(columns: list[Column]) -> str:
    return ", ".join(column.label()[:40] for column in columns[:30]) or "(none)"


def _contents(table: Table) -> str:
    if table.origin.columns and not table.origin.heading:
        return f"{table.origin.columns} columns"
    return f"the {'languages' if table.origin.bitext_format == 'tmx' else 'fields'} {_labels(table.columns)}"


def _stated(table: Table, stated: str) -> list[Column]:
    wanted = [field.strip() for field in stated.split(",")]
    if len(wanted) not in (2, 3):
        raise InputError(f"--bitext-fields is {stated!r}, but needs two or three names, with commas between them.")
    if table.origin.columns and not table.origin.heading and set(wanted) <= {c.values[0] for c in table.columns}:
        raise InputError(f"{table.origin.name}: its first row does not look like a header. Give numbers from 1.")
    return [_column_called(table, field) for field in wanted]


def _column_called(table: Table, field: str) -> Column:
    spellings = (
        lambda column: column.name == field,
        lambda column: language_tag(field) in (language_tag(column.name or ""), language_tag(column.plain_name())),
        lambda column: isinstance(column.field, int) and str(column.field + 1) == field,
    )
    for is_called in spellings:
        if len(found := list(filter(is_called, table.columns))) == 1:
            return found[0]
    if table.origin.bitext_format == "tmx":
        tag = language_tag(field)
        known = {written_language(column.label()) for column in table.columns}
        if known & {written_language(tag), tag.partition("-")[0]}:
            return Column(tag, field, "text", ())
    raise InputError(f"{table.origin.name}: it has {_contents(table)}, and {field[:40]!r} is not one of them.")


def _detected(table: Table) -> list[Column]:
    if named := _by_usual_name(table):
        return named
    columns = table.columns
    texts = _texts(table)
    _refuse_unpaired(table, texts)
    links = [column for column in columns if column.kind == "links"][:1]
    if sides := _by_language(table, texts):
        return sides + links
    # Short sentences may look like ids or codes, and a sample may have no links in it.
    is_bars = table.origin.bitext_format == "bars"
    if len(columns) == 2 and (len(texts) != 1 or columns[0] in texts) and not links:
        return columns
    if len(columns) == 3 and len(texts) < 2 and links == columns[2:] and columns[1].kind != "links":
        return columns
    if len(texts) != 2:
        raise InputError(
            f"{table.origin.name}: it has {_contents(table)}, and it is unclear which are the source, the target and "
            f"the links. Give their names, or numbers from 1, as in {_FLAG}."
        )
    if texts != columns[:2] and holds_english(texts[1].values) and not holds_english(texts[0].values):
        return texts[::-1]
    return texts + (links or [column for column in columns[2:3] if is_bars and column.kind == "empty"])


def _texts(table: Table) -> list[Column]:
    return [column for column in table.columns if column.kind == "text" and not column.is_metadata()]


def _by_usual_name(table: Table) -> list[Column]:
    """Return the columns with the usual names of the source, the target and any links, or [] if a side has none."""
    by_name = {column.plain_name(): column for column in reversed(table.columns)}
    found = [next((by_name[name] for name in names if name in by_name), None) for names in USUAL_NAMES.values()]
    if not (found[0] and found[1]):
        return []
    sides = [found[0], found[1]]
    # A column called `source` may also say where a pair comes from, so the languages decide where they can.
    return _by_language(table, sides) or sides if found[2] is None else [*sides, found[2]]


def _by_language(table: Table, texts: list[Column], *, has_bitext: bool = True) -> list[Column]:
    """Return the English column and the other one, found by their names or by two columns of language codes."""
    codes = [column for column in table.columns if column.kind == "language"]
    if len(codes) == len(texts) == 2:
        english = [share(map(names_english, filter(None, column.values))) for column in codes]
        if min(english) > 0.05 and max(english) < 0.95:
            raise InputError(f"{table.origin.name}: English is now in one column, now in the other. Put it in one.")
        is_english = [found > 0.5 for found in english]
    else:
        is_english = [names_english(column.plain_name()) for column in texts]
    if sum(is_english) != 1:
        return []
    source = texts[is_english.index(True)]
    others = [column for column in texts if column is not source]
    if len(others) > 1 and not has_bitext:
        raise InputError(f"{table.origin.name}: beside English it has {_labels(others)}. {_ONE_FIELD}")
    if len(others) > 1:
        raise InputError(
            f"{table.origin.name}: beside English it has {_labels(others)}. Choose one, as in "
            + "--bitext F " * (table.origin.role != "bitext")
            + f"--bitext-fields {source.label()},{others[0].label()}."
        )
    return [source, *others] if others else []


def _refuse_unpaired(table: Table, texts: list[Column]) -> None:
    codes = [column for column in table.columns if column.kind == "language"]
    is_list = len(texts) == len(codes) == 1 and (table.origin.role == "bitext" or len(set(codes[0].values) - {""}) > 1)
    if is_list:
        raise InputError(
            f"{table.origin.name}: it lists single sentences with their language, as Tatoeba's sentences.csv does, "
            "and does not say which translates which. Download the sentence pairs of your two languages instead."
        )
