"""Bitexts as they are distributed."""

import csv
import gzip
import io
import json
import random
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.corpora import SAMPLE_FILES, read, read_text_pairs, write_files
from support.forms import ENGLISH, LINES, SPANISH
from treecast.kernels.scanners.records import csv_starts
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.reading import streams

pytestmark = pytest.mark.quick

PAIRS = [(" ".join(english), " ".join(spanish)) for english, spanish in zip(ENGLISH, SPANISH, strict=True)]


def delimited(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def tabbed(rows):
    return ["\t".join(map(str, row)) for row in rows]


def tmx(units, prolog='<?xml version="1.0"?>'):
    body = "".join(
        "<tu><prop type='x'>an aside</prop>"
        + "".join(f'<tuv xml:lang="{language}"><seg>{text}</seg></tuv>' for language, text in unit.items())
        + "</tu>\n"
        for unit in units
    )
    return f'{prolog}\n<tmx version="1.4"><header srclang="es"/><body>\n{body}</body></tmx>'


def parquet(rows):
    pq.write_table(pa.Table.from_pylist(rows), file := io.BytesIO())
    return file.getvalue()


NESTED = [{"id": number, "translation": {"es": es, "en": en}} for number, (en, es) in enumerate(PAIRS)]
UNITS = [{"ES-es": escape(es), "en-GB": escape(en)} for en, es in PAIRS]
FORMS = {
    "commas": delimited(PAIRS),
    "commas, all quoted": delimited([("source", "target"), *PAIRS], quoting=csv.QUOTE_ALL),
    "semicolons": "\ufeff" + delimited([("Spanish", "English"), *(pair[::-1] for pair in PAIRS)], delimiter=";"),
    "a hint and a title": "sep=;\n" + delimited([("My corpus", ""), ("", ""), ("en", "es"), *PAIRS], delimiter=";"),
    "empty columns": delimited([("", *pair, "", "") for pair in [("en", "es"), *PAIRS]]),
    "a note": delimited([("Notes", "English", "Mixtec"), *(("as told by her aunt", *pair) for pair in PAIRS)]),
    "line breaks in cells": delimited([(en.replace(" ", "\n", 1), es) for en, es in PAIRS]),
    "line breaks between tabs": delimited([(en.replace(" ", "\n", 1), es) for en, es in PAIRS], delimiter="\t"),
    "a header that repeats": tabbed([("en", "es"), *PAIRS[:50], ("en", "es"), *PAIRS[50:]]),
    "Anki": tabbed((*pair, f"CC-BY 2.0 (France) Attribution: #{n}") for n, pair in enumerate(PAIRS)),
    "Tatoeba's pairs": tabbed((n, es, 900 + n, en) for n, (en, es) in enumerate(PAIRS)),
    "language columns": tabbed(("spa", "eng", es, en) for en, es in PAIRS),
    "a score": tabbed((1.25 - n / 1000, *pair) for n, pair in enumerate(PAIRS)),
    "verses": tabbed((f"MRK 1:{n}", *pair) for n, pair in enumerate(PAIRS)),
    "nested JSON": list(map(json.dumps, NESTED)),
    "listed languages": [
        json.dumps({"translation": {"language": ["es", "en"], "translation": [es, en]}}) for en, es in PAIRS
    ],
    "FLORES": [json.dumps({"URL": "x", "sentence_spa_Latn": es, "sentence_eng_Latn": en}) for en, es in PAIRS],
    "nested Parquet": parquet(NESTED),
    "TMX": tmx(UNITS),
    "TMX with a DTD": gzip.compress(tmx(UNITS, '<!DOCTYPE tmx SYSTEM "tmx14.dtd">').encode("utf-16")),
    "TMX in Latin-1": tmx(UNITS, '<?xml version="1.0" encoding="ISO-8859-1"?>').encode("latin-1", "xmlcharrefreplace"),
}


def sides(checked):
    assert checked.rejects.to_pylist() == []
    return checked.kept["source_tokens"].to_pylist(), checked.kept["tokens"].to_pylist()


@pytest.mark.parametrize("block", [streams.BLOCK_BYTES, 700])
@pytest.mark.parametrize("form", FORMS)
def test_english_is_the_source_and_nothing_else_is_a_word(tmp_path, monkeypatch, form, block):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    assert sides(read_text_pairs(**write_files(tmp_path, bitext=FORMS[form]))) == (ENGLISH, SPANISH)


@pytest.mark.parametrize("form", ["TMX", "nested JSON", "nested Parquet", "semicolons"])
def test_a_table_that_names_its_languages_serves_as_one_side(tmp_path, form):
    [table] = write_files(tmp_path, table=FORMS[form]).values()
    assert sides(read(SAMPLE_FILES["source"], table, SAMPLE_FILES["links"])) == (ENGLISH, SPANISH)


@pytest.mark.parametrize(
    "target",
    [
        tabbed((number, es) for number, (_, es) in enumerate(PAIRS)),
        tabbed((number, "spa", es) for number, (_, es) in enumerate(PAIRS)),
        [f"{number % 40 + 1}. {es}" for number, (_, es) in enumerate(PAIRS)],
        delimited([("id", "text"), *((number, es) for number, (_, es) in enumerate(PAIRS))]),
        ["sentence", *(es for _, es in PAIRS)],
        [json.dumps({"id": number, "text": es}) for number, (_, es) in enumerate(PAIRS)],
    ],
)
def test_numbers_and_headers_of_one_side_are_no_words(tmp_path, target):
    files = write_files(tmp_path, target=target, links=tabbed(enumerate(LINES["links"])))
    checked = read(SAMPLE_FILES["source"], **files)
    assert sides(checked) == (ENGLISH, SPANISH)
    assert checked.kept["links"] == read(**SAMPLE_FILES).kept["links"]


def test_two_columns_that_were_saved_apart_lose_their_names(tmp_path):
    files = write_files(
        tmp_path, source=["English", *(en for en, _ in PAIRS)], target=["Español", *(es for _, es in PAIRS)]
    )
    assert sides(read_text_pairs(**files)) == (ENGLISH, SPANISH)


def test_a_sentence_that_looks_like_a_header_stays_where_the_counts_need_it(tmp_path):
    files = write_files(
        tmp_path, source=["Text", *(en for en, _ in PAIRS)], target=["¡ Texto !", *(es for _, es in PAIRS)]
    )
    assert sides(read_text_pairs(**files))[0] == [["Text"], *ENGLISH]


def test_ids_name_the_sentences(tmp_path):
    for form, names in {"Tatoeba's pairs": ["0", "1"], "verses": ["MRK 1:0", "MRK 1:1"], "a score": [None] * 2}.items():
        assert read_text_pairs(**write_files(tmp_path, bitext=FORMS[form])).kept["sent_id"].to_pylist()[:2] == names


def test_a_flag_chooses_among_several_languages(tmp_path):
    files = write_files(tmp_path, bitext=tmx([unit | {"pt-BR": "um", "pt-PT": "dois"} for unit in UNITS]))
    with pytest.raises(InputError, match=r"beside English it has es, pt-br, pt-pt. .* --bitext-fields en,es"):
        read_text_pairs(**files)
    assert sides(read_text_pairs(**files, bitext_fields="en,pt_PT"))[1][0] == ["dois"]
    with pytest.raises(InputError, match=r"the languages es, en, pt-br, pt-pt, and 'de' is not one of them.$"):
        read_text_pairs(**files, bitext_fields="en,de")


def test_inline_markup_is_no_text_and_a_missing_side_keeps_its_slot(tmp_path):
    marked = 'a <bpt i="1">&lt;b&gt;</bpt>bo<hi>ld</hi><ept i="1">&lt;/b&gt;</ept><ph><sub>x</sub></ph>caf&eacute;\x0b!'
    pairs, rejects = read_text_pairs(**write_files(tmp_path, bitext=tmx([{"en": "alone"}, {"en": marked, "es": "b"}])))
    assert pairs["source_tokens"].to_pylist() == [["a", "bold", "café", "!"]]
    assert [(row["id"], row["reason"], row["line"]) for row in rejects.to_pylist()] == [(0, "empty", 3)]


def test_tmx_reads_no_other_file_and_expands_no_entity(tmp_path):
    [other] = write_files(tmp_path, other='<!ENTITY word "secret">').values()
    units = [{"en": "a &word;", "es": "b"}]
    with pytest.raises(InputError, match=r"line 1: .*declares the entity 'word'"):
        read_text_pairs(**write_files(tmp_path, bitext=tmx(units, f'<!DOCTYPE tmx [<!ENTITY word SYSTEM "{other}">]>')))
    checked = read_text_pairs(**write_files(tmp_path, bitext=tmx(units, f'<!DOCTYPE tmx SYSTEM "{other}">')))
    assert sides(checked)[0] == [["a", "&word;"]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (tmx([{"en": "a & b", "es": "c"}]), "line 3: .* XML is broken"),
        (tmx([{"en": "<hi>" * 2000, "es": "c"}]), "1,000 deep"),
        ("<xliff><file/></xliff>", "XML, but not TMX"),
        (json.dumps(NESTED, indent=1), "one JSON document"),
        (tabbed((n, ("eng", "spa")[n % 2], pair[n % 2]) for n, pair in enumerate(PAIRS)), "sentence pairs of your two"),
        (
            tabbed(("eng", "spa", *pair) if len(pair[0]) % 2 else ("spa", "eng", *pair[::-1]) for pair in PAIRS),
            "now in",
        ),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text_pairs(**write_files(tmp_path, bitext=content))


def test_an_unclosed_quote_spoils_one_row_and_an_empty_row_is_called_empty(tmp_path):
    rows = list(zip(*LINES.values(), strict=True))
    text = delimited(rows[:3]) + '"(S (A a)),b,0-0\r\n,,\r\n' + delimited(rows[3:])
    pairs, rejects = read(**write_files(tmp_path, bitext=text))
    assert pairs["tokens"].to_pylist() == SPANISH
    assert [(row["reason"], row["line"]) for row in rejects.to_pylist()] == [("bad_row", 4), ("empty", 5)]


@pytest.mark.parametrize("seed", range(20))
def test_rows_start_where_the_csv_module_starts_them(seed):
    rng = random.Random(seed)
    rows = [["".join(rng.choices('a,"\n ', k=rng.randint(1, 6))) for _ in range(3)] for _ in range(30)]
    texts = [delimited([row]) for row in rows]
    lines = arrays.to_strings(pa.array("".join(texts).splitlines(keepends=True)))
    assert lines.offsets[:-1][csv_starts(*lines, ord(","), True)].tolist() == [
        len("".join(texts[:row])) for row in range(30)
    ]
