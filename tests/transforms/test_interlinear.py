"""Interlinear text, as its programs and its users save it."""

import random
import unicodedata
from itertools import combinations_with_replacement, pairwise

import pytest

from support import field
from support.corpora import write_files
from support.field import INTERLINEAR, analysis, glossed_sentences, open_files, read_files
from treecast.schemas.errors import InputError
from treecast.transforms.converting.interlinear.matching import best_matching, likeness

pytestmark = pytest.mark.quick

SENTENCES = glossed_sentences(30)
EXPECTED = [
    [(word.form, word.classes[word.stem], word.joined("morphemes"), word.joined("glosses")) for word in own.words]
    + [(".", "_", None, None)]
    for own in SENTENCES
]
SAVINGS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "padded": lambda text: f"\n\n{text}\n\n\n".encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
}


def read(tmp_path, content, **options):
    return read_files(**write_files(tmp_path, bitext=content), **options)


def english_of(pairs):
    return [" ".join(pair["source_tokens"]).replace(" .", ".") for pair in pairs]


def assert_whole(pairs, rejects):
    assert rejects == []
    assert list(map(analysis, pairs)) == EXPECTED
    assert english_of(pairs) == [own.english for own in SENTENCES]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", INTERLINEAR)
def test_every_format_gives_the_same_pairs(tmp_path, kind, saving):
    assert_whole(*read(tmp_path, SAVINGS[saving](INTERLINEAR[kind](SENTENCES))))


@pytest.mark.parametrize("markers", ["ref tx mb ge ps ft", "a b c d e f", "n ft tx ps ge mb", "_ t m g p e"])
@pytest.mark.parametrize("width", [len, lambda cell: len(cell.encode()), None], ids=["characters", "bytes", "none"])
@pytest.mark.parametrize("wrap", [99, 2])
@pytest.mark.parametrize("signs", [True, False])
def test_the_tiers_of_toolbox_are_told_by_their_content(tmp_path, markers, width, wrap, signs):
    assert_whole(*read(tmp_path, field.toolbox(SENTENCES, markers, width, wrap, signs)))


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("kind", INTERLINEAR)
def test_a_few_sentences_are_enough(tmp_path, kind, count):
    pairs, _ = read(tmp_path, INTERLINEAR[kind](SENTENCES[:count]))
    assert (list(map(analysis, pairs)), english_of(pairs)) == (EXPECTED[:count], [s.english for s in SENTENCES[:count]])


@pytest.mark.parametrize(
    "record",
    [
        "\\ref {n}\n\\tx {text}\n\\who Ana\n\\ft {english}\n\\dt 01/Jan/2020\n",
        "\\e {english}\n\\v {text}\n",
        "\\ref {n}\n\\ELANBegin 00:00:{n:02}.120\n\\ELANParticipant Ana\n\\tx@A {text}\n\\ft@A {english}\n",
        "\\lx word{n}\n\\ps n\n\\ge thing\n\\xv {text}\n\\xe {english}\n",
        "\\ref {n}\n\\tx {text}\n\\fn {spanish}\n\\lt {english} So it goes.\n\\fe {english}\n\\ref 0{n}\n\\tx\n\\fe\n",
    ],
)
def test_toolbox_without_an_analysis_is_raw_text(tmp_path, record):
    records = [record.format(n=n, text=own.text, **own._asdict()) for n, own in enumerate(SENTENCES, 1)]
    pairs, rejects = read(tmp_path, records)
    assert ([pair["text"] for pair in pairs], rejects) == ([own.text for own in SENTENCES], [])
    assert english_of(pairs) == [own.english for own in SENTENCES]


def test_a_target_in_a_language_of_translation_is_still_the_target(tmp_path):
    records = [f"\\a {english}\n\\b {spanish}\n" for english, spanish in zip(*field.VERSES.values(), strict=True)]
    assert [pair["text"] for pair in read(tmp_path, records)[0]] == field.VERSES["target"]


def test_a_gloss_may_have_spaces_and_a_word_may_lack_its_analysis(tmp_path):
    odd = "\\ref x.1\n\\tx Oro, hoba          zuzu miru!\n\\mb oro  hoba               miru\n"
    odd += "\\ge big  humming bird       cat\n"
    pairs, _ = read(tmp_path, field.toolbox(SENTENCES) + odd + "\\ft A big bird,\nand a cat!\n")
    assert [word[::3] for word in analysis(pairs[-1])] == [
        *[("Oro", "big"), (",", None), ("hoba", "humming bird"), ("zuzu", None), ("miru", "cat"), ("!", None)]
    ]
    assert pairs[-1]["source_tokens"] == ["A", "big", "bird", ",", "and", "a", "cat", "!"]


def test_stated_tiers_overrule_the_content(tmp_path):
    pairs, _ = read(tmp_path, field.toolbox(SENTENCES), tiers="gloss=ps,class=")
    assert analysis(pairs[0])[0][1:] == ("_", SENTENCES[0].words[0].joined("morphemes"), "n-sfx")


@pytest.mark.parametrize("name", ["es", "Spanish", "spa"])
@pytest.mark.parametrize("kind", ["flextext", "cldf", "conllu"])
def test_a_flag_chooses_the_translation(tmp_path, kind, name):
    files = write_files(tmp_path, bitext=INTERLINEAR[kind](SENTENCES))
    assert "(Spanish)" in open_files(**files).describe()["source"].partition("--translation chooses")[2]
    assert open_files(**files, translation=name).form.sources[0].language == "spanish"
    pairs, _ = read_files(**files, translation=name)
    assert pairs[0]["source_tokens"][:3] == SENTENCES[0].spanish.split()[:3]
    if kind == "flextext":
        assert analysis(pairs[0])[0][3] == f"{SENTENCES[0].words[0].spanish}-ERG"


@pytest.mark.parametrize(
    "content",
    [
        field.flextext(SENTENCES, phrase="word"),
        field.cldf(SENTENCES, between="\\t"),
        field.cldf(SENTENCES, between=" ", delimiter=";"),
        "My examples,,\n\n" + field.cldf(SENTENCES).replace(",Primary_Text,", ", Primary Text ,"),
        field.toolbox(SENTENCES).replace("\\nt ", "\\nt\xa0"),
        field.conllu(SENTENCES, english="translation", spanish="other"),
        field.conllu(SENTENCES[:10], english="text_eng") + field.conllu(SENTENCES[10:]),
    ],
    ids=range(7),
)
def test_other_dialects_of_the_formats(tmp_path, content):
    assert_whole(*read(tmp_path, content))


@pytest.mark.parametrize("kind", INTERLINEAR)
def test_a_sentence_without_a_translation_is_a_reject_at_its_line(tmp_path, kind):
    sentences = [own._replace(english="") if number == 3 else own for number, own in enumerate(SENTENCES)]
    pairs, rejects = read(tmp_path, INTERLINEAR[kind](sentences))
    assert [(own["id"], own["reason"]) for own in rejects] == [(3, "empty")]
    assert pairs[2]["line"] < rejects[0]["line"] < pairs[3]["line"]


def test_a_legacy_encoding_is_named_and_one_bad_line_is_a_reject(tmp_path):
    text = field.toolbox(SENTENCES).replace("ĩ", "í")
    with pytest.raises(InputError, match=r"line \d+: this is not UTF-8.*--encoding bitext="):
        read(tmp_path, text.encode("cp1252"))
    assert len(read(tmp_path, text.encode("cp1252"), encoding="cp1252")[0]) == len(SENTENCES)
    pairs, rejects = read(tmp_path, text.encode().replace(b"\\ge ", b"\\ge \xff", 1))
    assert (len(pairs), [own["reason"] for own in rejects]) == (len(SENTENCES) - 1, ["bad_encoding"])


def test_the_text_is_kept_where_the_analysis_divides_it_otherwise(tmp_path):
    rows = [
        "Primary_Text,Analyzed_Word,Gloss,Translated_Text",
        '"Rumani, eh, |oro sota.",ruma\t=ni\t|oro\tsota,house\t=LOC\tbig\tchild,Hi.',
    ]
    assert [(form, *rest) for form, _, *rest in analysis(read(tmp_path, rows)[0][0])] == [
        ("Rumani", "ruma=ni", "house=LOC"),
        *[(",", None, None), ("eh", None, None), (",", None, None)],
        *[("|oro", "\\poro", "big"), ("sota", "sota", "child"), (".", None, None)],
    ]


def test_a_dataset_folder_and_a_table_of_many_languages(tmp_path):
    table = field.cldf(SENTENCES).replace("e7,qaa", "e7,qab")
    write_files(tmp_path, **{"examples.csv": table, "languages.csv": "ID\nqaa\n", "cldf-metadata.json": "{}"})
    assert "2 languages (qaa, qab)" in open_files(bitext=tmp_path).warnings[0]
    assert_whole(*read_files(bitext=tmp_path))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (field.toolbox(SENTENCES), {"tiers": "text=zz"}, r"--tiers names \\zz.*\\tx"),
        (field.toolbox(SENTENCES), {"tiers": "colour=tx"}, "TIER=MARKER"),
        (field.toolbox(SENTENCES), {"translation": "ru"}, r"no translation 'ru'.*ft \(English\)"),
        (field.flextext(SENTENCES)[:-30], {}, r"line \d+.*XML is broken"),
        (field.flextext(SENTENCES).replace("<document>", '<!DOCTYPE d [<!ENTITY a "b">]><document>'), {}, "declares"),
        (field.flextext(SENTENCES).replace("<words>", "<a>" * 2000, 1), {}, "deep"),
        (field.flextext([]), {}, "no sentences"),
        (field.conllu(SENTENCES, "new_id", "old_id"), {}, "no sentence has a translation.*text_en"),
        ("One.\tUno.\nTwo.\tDos.\n", {"translation": "es"}, "--bitext-fields"),
        (field.usfm(field.VERSES["target"]), {}, "one Bible.*--target"),
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT AUTHOR="">', {}, "ELAN.*Export As"),
        ('<?xml version="1.0"?>\n<!-- A -->\n<xliff version="1.2">', {}, "XLIFF.*TMX"),
        ('# A title\n#, fuzzy\nmsgid ""\nmsgstr ""\n', {}, r"\(PO\).*po2tmx"),
        (b"PK\x03\x04 and more", {}, "xlsx.*CSV"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_gets_a_message(tmp_path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **options)


def test_interlinear_text_as_one_side_is_sent_to_bitext(tmp_path):
    with pytest.raises(InputError, match="as --bitext"):
        open_files(**write_files(tmp_path, source=field.VERSES["source"], target=field.toolbox(SENTENCES)))


def gain(forms, analysed, matches):
    return sum(likeness(forms[place], "".join(analysed[start:end])) - 0.4 for place, start, end in matches)


@pytest.mark.parametrize("seed", range(20))
def test_the_matching_is_the_best_of_all(seed):
    rng = random.Random(seed)
    forms, analysed = (["".join(rng.choices("abc", k=rng.randint(1, 3))) for _ in range(size)] for size in (3, 4))
    every = (
        [(place, start, end) for place, (start, end) in enumerate(list(pairwise(cuts))[::2]) if 0 < end - start <= 3]
        for cuts in combinations_with_replacement(range(len(analysed) + 1), 2 * len(forms))
    )
    best = max(gain(forms, analysed, matches) for matches in every)
    assert gain(forms, analysed, best_matching(forms, analysed)) == pytest.approx(best)
