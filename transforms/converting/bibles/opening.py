"""Find the books of a Bible among some files, and make the sides of a corpus from several Bibles."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Converted, Origin, SentenceFormat
from treecast.transforms.converting.bibles.usfm import is_usfm, read_usfm
from treecast.transforms.converting.bibles.verses import Verse, pair_verses
from treecast.transforms.converting.bibles.xml import is_xml_bible, read_xml_bible
from treecast.transforms.converting.files import as_table, start_of

_SUFFIXES = (".sfm", ".usfm", ".ptx", ".usx")
_PROJECT_FILES = ("settings.xml", "booknames.xml", "metadata.xml")
_COPIES = (".bak", ".old", ".orig", ".tmp")


class Bible(NamedTuple):
    origin: Origin  # With the files that are its books.
    kind: str
    verses: list[Verse]


def read_bible(origin: Origin, start: str) -> Bible | None:
    """Return the Bible in these files, of which the first has this start, or None if they hold none.

    A folder of Paratext's has many other files, and copies of the books in the folders below it.
    """
    paths = [PurePath(path.lower()) for path in origin.paths]
    has_books = any(path.suffix in _SUFFIXES or path.name in _PROJECT_FILES for path in paths)
    if not (has_books or is_usfm(start) or is_xml_bible(start)):
        return None
    starts = {path: _start_if_text(origin, path) for path in origin.paths if _may_be_a_book(path, origin)}
    for kind, is_kind, read in (("USFM", is_usfm, read_usfm), ("XML", is_xml_bible, read_xml_bible)):
        if books := [path for path in starts if is_kind(starts[path])]:
            depth = min(len(PurePath(path).parts) for path in books)
            books = [path for path in books if len(PurePath(path).parts) == depth]
            verses = [verse for path in books for verse in read(origin, path, starts[path])]
            if not any(verse.text for verse in verses):
                raise InputError(f"{origin.name}: this is a Bible in {kind}, but no verse has text. Check the path.")
            return Bible(replace(origin, paths=tuple(books)), kind, verses)
    return None


def _may_be_a_book(path: str, origin: Origin) -> bool:
    return len(origin.paths) == 1 or not path.lower().endswith((*_COPIES, "~"))


def _start_if_text(origin: Origin, path: str) -> str:
    try:
        return start_of(origin, path)
    except InputError:
        if path.lower().endswith(_SUFFIXES):
            raise
        return ""


def paired_sides(bibles: Mapping[str, Bible]) -> tuple[dict[str, Origin], list[str]]:
    """Return an Origin for each role, and any warnings."""
    pairing = pair_verses([bible.verses for bible in bibles.values()])
    if not pairing.paired:
        starts = ", and ".join(f"{bible.origin.name} at {bible.verses[0].chapter}" for bible in bibles.values())
        raise InputError(f"The Bibles have no verse in common. They start: {starts}. Give the same books of each.")
    sides = {}
    for (role, bible), records in zip(bibles.items(), pairing.sides, strict=True):
        books = len({verse.chapter.book for verse in bible.verses})
        description = f"a Bible in {bible.kind} ({books} book{'s' * (books > 1)}, by verse)"
        sides[role] = replace(bible.origin, converted=Converted(as_table(records), SentenceFormat("text"), description))
    if not pairing.uneven:
        return sides, []
    chapters = ", ".join(map(str, pairing.uneven[:5])) + f" and {len(pairing.uneven) - 5} more" * (
        len(pairing.uneven) > 5
    )
    warning = (
        f"The Bibles end at different verses in {chapters}. Verses are paired by their numbers, so look at a pair "
        "there: if the two number their verses differently, renumber one or leave those chapters out."
    )
    return sides, [warning]
