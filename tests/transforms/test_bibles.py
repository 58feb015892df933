"""Bibles in USFM and XML are paired by their verse numbers."""

import random

import pytest

from support.corpora import write_files
from support.field import VERSES, XML_BIBLES, open_files, read_files, usfm, xml_bible
from treecast.schemas.errors import InputError
from treecast.transforms.converting.bibles.verses import Chapter, Verse, pair_verses

pytestmark = pytest.mark.quick

ENGLISH = usfm(VERSES["source"])
SPANISH = usfm(VERSES["target"])


def texts(tmp_path, target, source=ENGLISH, **options):
    pairs, rejects = read_files(**write_files(tmp_path, source=source, target=target), **options)
    assert rejects == []
    return [pair["text"] for pair in pairs]


@pytest.mark.parametrize(
    "content",
    [
        SPANISH,
        SPANISH.replace("\n", "\r\n").encode("utf-8-sig"),
        SPANISH.replace("\n", "\r").encode("utf-16"),
        SPANISH.replace("\n", " "),
        SPANISH.replace(" la ", "\nla "),
        SPANISH.replace("\\h ", "\\ide CP-1252\n\\h ").encode("cp1252"),
        *(xml_bible(VERSES["target"], kind) for kind in XML_BIBLES),
        xml_bible(VERSES["target"], "zefania").replace("?>", ' encoding="windows-1252"?>', 1).encode("cp1252"),
    ],
    ids=range(14),
)
def test_every_form_gives_the_verses_alone(tmp_path, content):
    assert texts(tmp_path, content) == VERSES["target"]


@pytest.mark.parametrize(
    ("marked", "plain"),
    [
        ('\\wj Ni \\+nd Oro\\+nd* \\w ruma|strong="G1"\\w*, \\w sota|sot\\w*.\\wj*', "Ni Oro ruma, sota."),
        ("Ti |gui \\add a |oa\\add* ||ga.", "Ti |gui a |oa ||ga."),
        ("Oro\n\\q1 ruma\n\\s2 A heading\n\\r (Luke 1:1)\n\\q2 ni.", "Oro ruma ni."),
        ("Oro\\x - \\xo 1:1 \\xt Luke 2\\x* \\fig A map|a.png|col\\fig*ni \\va 2\\va*ruma.", "Oro ni ruma."),
        ('\\zaln-s |x-content="a"\\*\\w Oro|x-n="1"\\w*\\zaln-e\\*\n\\qt-s |who="A"\\*ni.\\qt-e\\*\\ts\\*', "Oro ni."),
        ("Oro ni.\\f + \\ft A note that never ends", "Oro ni."),
        ("Oro \\unknown ni~ruma.", "Oro ni ruma."),
        ("<<Oro <ni>>>.", "«Oro ‹ni»›."),
    ],
)
def test_markup_goes_and_harms_no_other_verse(tmp_path, marked, plain):
    assert texts(tmp_path, usfm([VERSES["target"][0], marked, *VERSES["target"][2:]])) == [
        *[VERSES["target"][0], plain, *VERSES["target"][2:]]
    ]


def test_bridges_are_joined_and_a_missing_verse_is_a_reject(tmp_path):
    source = "\\id JUD\n\\c 1\n\\v 1 One.\n\\v 2-3 Two, three.\n\\v 4 Four.\n\\v 5 Five.\n\\v 6 Six.\n\\v 7 Seven.\n"
    target = "\\id JUD\n\\c 1\n\\v 1-2 Uno, dos.\n\\v 3 Tres.\n\\v 4a Cua.\n\\v 4b Tro.\n"
    target += "\\v 5\n\\v 7 Siete.\n\\v 7 Otra.\n\\v 8 Ocho."
    files = write_files(tmp_path, source=source, target=target)
    pairs, rejects = read_files(**files)
    assert [(pair["sent_id"], " ".join(pair["source_tokens"]), pair["text"]) for pair in pairs] == [
        ("JUD 1:1-3", "One . Two , three .", "Uno, dos. Tres."),
        ("JUD 1:4", "Four .", "Cua. Tro."),
        ("JUD 1:7", "Seven .", "Siete."),
    ]
    assert [(own["reason"], own["file"][-6:], own["line"]) for own in rejects] == [
        *[("bad_row", "target", 9), ("missing_verse", "source", 6)],
        *[("missing_verse", "source", 7), ("missing_verse", "target", 10)],
    ]
    assert "different verses in JUD 1" in open_files(**files).warnings[0]


def test_a_paratext_folder_gives_its_books_once(tmp_path):
    books = {"41MRKxx.SFM": SPANISH, "00FRTxx.SFM": "\\id FRT\n\\p Hola.\n", "41MRKxx.BAK": SPANISH}
    others = {
        "Settings.xml": "<ScriptureText/>",
        "custom.sty": "\\Marker v\n\\Bold\n",
        "0.png": b"\x89PNG" + b"\0" * 50,
    }
    write_files(tmp_path / "xx", **books, **others)
    write_files(tmp_path / "xx" / "PrintDraft", **books)
    write_files(tmp_path / "en", **{"GEN.usfm": usfm(VERSES["source"], "GEN"), "MRK.usfm": ENGLISH})
    pairs, rejects = read_files(source=tmp_path / "en", target=tmp_path / "xx")
    assert [pair["text"] for pair in pairs] == VERSES["target"]
    assert [own["reason"] for own in rejects] == ["missing_verse"] * len(pairs)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (VERSES["target"], "no verse numbers"),
        (usfm(VERSES["target"], "LUK"), "no verse in common.*MRK 1.*LUK 1"),
        (xml_bible(VERSES["target"], "usx")[:-9], r"line \d+.*XML is broken"),
        (xml_bible(VERSES["target"], "osis").replace("<osis", '<!DOCTYPE d [<!ENTITY a "b">]><osis'), "declares"),
        (SPANISH.encode("cp1252"), "not UTF-8.*--encoding target="),
    ],
    ids=range(5),
)
def test_what_cannot_be_paired_gets_a_message(tmp_path, target, message):
    with pytest.raises(InputError, match=message):
        texts(tmp_path, target)


@pytest.mark.parametrize("seed", range(30))
def test_each_verse_is_paired_with_its_own_numbers_or_not_at_all(seed):
    rng = random.Random(seed)
    bibles = []
    for _ in range(rng.choice([2, 3])):
        starts = [number for number in range(1, 30) if rng.random() < 0.85]
        spans = [range(start, end) for start, end in zip(starts, [*starts[1:], 30], strict=True) if rng.random() < 0.9]
        bibles.append([Verse(Chapter("A", 1), f"{s[0]}-{s[-1]}", "f", 1, [f"{n} " for n in s]) for s in spans])
    pairing = pair_verses(bibles)
    paired = [[record.text for record in side[: pairing.paired]] for side in pairing.sides]
    assert all(side == paired[0] for side in paired)

    # A number is sound if every Bible has it, and also each number that some bridge ties to it.
    spans = [[set(verse.text.split()) for verse in bible] for bible in bibles]
    sound = set.intersection(*(set().union(*own) for own in spans))
    while broken := [span for own in spans for span in own if span & sound and span - sound]:
        sound -= broken[0]
    assert sorted(" ".join(paired[0]).split()) == sorted(sound)
