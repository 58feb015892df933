"""The books of the Bible by their USFM codes, with the names that the XML formats give them."""

import re

# In their usual order, by which some formats number them.
_BOOKS = """
GEN Genesis, EXO Exod Exodus, LEV Leviticus, NUM Numbers, DEU Deut Deuteronomy, JOS Josh Joshua, JDG Judg Judges,
RUT Ruth, 1SA 1Sam 1Samuel, 2SA 2Sam 2Samuel, 1KI 1Kgs 1Kings, 2KI 2Kgs 2Kings, 1CH 1Chr 1Chronicles,
2CH 2Chr 2Chronicles, EZR Ezra, NEH Nehemiah, EST Esth Esther, JOB, PSA Ps Psalm Psalms, PRO Prov Proverbs,
ECC Eccl Ecclesiastes, SNG SON SOL Song SongOfSolomon SongOfSongs, ISA Isaiah, JER Jeremiah, LAM Lamentations,
EZK EZE Ezek Ezekiel, DAN Daniel, HOS Hosea, JOL JOE Joel, AMO Amos, OBA Obad Obadiah, JON Jonah, MIC Micah,
NAM NAH Nahum, HAB Habakkuk, ZEP Zeph Zephaniah, HAG Haggai, ZEC Zech Zechariah, MAL Malachi,
MAT Matt Matthew, MRK MAR Mark, LUK Luke, JHN JOH John, ACT Acts, ROM Romans, 1CO 1Cor 1Corinthians,
2CO 2Cor 2Corinthians, GAL Galatians, EPH Ephesians, PHP PHI Phil Philippians, COL Colossians,
1TH 1Thess 1Thessalonians, 2TH 2Thess 2Thessalonians, 1TI 1Tim 1Timothy, 2TI 2Tim 2Timothy, TIT Titus,
PHM Phlm Philemon, HEB Hebrews, JAS JAM James, 1PE 1Pet 1Peter, 2PE 2Pet 2Peter, 1JN 1JO 1John, 2JN 2JO 2John,
3JN 3JO 3John, JUD Jude, REV Revelation
"""
_NAMES = [book.upper().split() for book in _BOOKS.split(",")]
_CODES = {name: names[0] for number, names in enumerate(_NAMES, 1) for name in (*names, str(number))}
_PLACES = {names[0]: number for number, names in enumerate(_NAMES)}


def book_code(name: str) -> str:
    """Return the USFM code of a book. An unknown name stands for itself.

    >>> book_code("1 John"), book_code("MAR"), book_code("041"), book_code("Tob")
    ('1JN', 'MRK', 'MRK', 'TOB')
    """
    plain = re.sub(r"[\W_]", "", name).upper().lstrip("0")[:40]
    return _CODES.get(plain, plain)


def book_order(code: str) -> tuple[int, str]:
    return _PLACES.get(code, len(_PLACES)), code
