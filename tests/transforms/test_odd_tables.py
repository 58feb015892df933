"""Tables with a second header, odd cells or odd parts, and text that only looks like a table."""

import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.corpora import read_text_pairs, write_files
from support.forms import ENGLISH, SPANISH
from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import ParseSettings, ProjectSettings, RulesSettings, TranslateSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.reading import streams
from treecast.transforms.reading.corpus import open_corpus, open_text
from treecast.transforms.reading.framing import records_of
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.verses import with_extended_verses_marked

pytestmark = pytest.mark.quick

PAIRS = [(" ".join(en), " ".join(es)) for en, es in zip(ENGLISH, SPANISH, strict=True)]
PLAIN = [pair for pair in PAIRS if not set(',;"&<') & set("".join(pair))]
TURNED = [pair[::-1] for pair in PLAIN]
EN, ES = map(list, zip(*PAIRS, strict=True))


def joined(rows, delimiter="\t"):
    return [delimiter.join(row) for row in rows]


def kept(checked):
    sides = (checked.kept[name].to_pylist() for name in ("source_tokens", "tokens"))
    return [(" ".join(source), " ".join(target)) for source, target in zip(*sides, strict=True)]


def rejected(checked):
    return [(row["reason"], row["line"]) for row in checked.rejects.to_pylist()]


def read_bitext(folder, content, **options):
    return read_text_pairs(**write_files(folder, bitext=content), **options)


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("in_parts", [False, True])
@pytest.mark.parametrize("delimiter", ["\t", ",", ";", " ||| "])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([("en", "es")], ("ES", "EN")),
        ([("en", "es")], ("Spanish", "English")),
        ([("source", "target")], ("tgt", "src")),
        ([("source", "target")], ("es", "en")),
        ([("en", "es")], ("target", "source")),
        ([], ("es", "en")),
    ],
)
def test_a_header_that_turns_the_columns_stops_the_run(tmp_path, monkeypatch, first, second, delimiter, in_parts):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 3000)
    above, below = joined([*first, *PLAIN * 5], delimiter), joined([second, *TURNED], delimiter)
    write_files(tmp_path, **({"a": above, "b": below} if in_parts else {"b": above + below}))
    with pytest.raises(InputError, match=rf"b, line {1 if in_parts else len(above) + 1}: .* another order"):
        read_text_pairs(bitext=tmp_path)


def test_a_part_in_another_language_stops_the_run(tmp_path):
    write_files(tmp_path, a=joined([("en", "es"), *PLAIN]), b=joined([("en", "pt"), *PLAIN]))
    with pytest.raises(InputError, match=r"b, line 1: this header \(en, pt\) has other columns"):
        read_text_pairs(bitext=tmp_path)


@pytest.mark.parametrize("header", [("EN", "ES"), ('"en"', '"es"'), ("English", "Spanish"), ("source", "target")])
def test_a_header_in_another_spelling_is_no_pair(tmp_path, header):
    write_files(tmp_path, a=joined([("en", "es"), *PLAIN]), b=joined([header, *PLAIN]))
    checked = read_text_pairs(bitext=tmp_path)
    assert (kept(checked), rejected(checked)) == (PLAIN * 2, [])


@pytest.mark.parametrize("pair", [("English", "inglés"), ("Source", "Fuente"), ("Language", "English")])
def test_a_pair_that_looks_like_a_header_stays(tmp_path, pair):
    rows = [*PLAIN, pair, *PLAIN]
    assert kept(read_bitext(tmp_path, joined([("en", "es"), *rows]))) == rows


def test_a_row_that_may_be_a_header_is_a_reject(tmp_path):
    checked = read_bitext(tmp_path, joined([("en", "es"), *PLAIN, ("English", "Spanish"), *PLAIN]))
    assert (kept(checked), rejected(checked)) == (PLAIN * 2, [("bad_row", len(PLAIN) + 2)])
    assert "looks like another header" in checked.rejects["message"][0].as_py()


def test_a_few_turned_rows_at_the_end_stop_the_run(tmp_path):
    with pytest.raises(InputError, match="another order"):
        read_bitext(tmp_path, joined([("en", "es"), *PLAIN, ("Spanish", "English"), *TURNED[:3]]))


def test_a_stray_quote_spoils_one_row_and_gets_a_warning(tmp_path):
    rows = list(PLAIN)
    rows[3] = (rows[3][0], '"' + rows[3][1])
    rows[7] = (rows[7][0], rows[7][1] + '"')
    checked = read_bitext(tmp_path, joined([("en", "es"), *rows], ","))
    assert (kept(checked), rejected(checked)) == (rows[:3] + rows[4:], [("bad_row", 5)])
    assert "stray quote" in checked.rejects["message"][0].as_py()
    assert checked.kept["line"].to_pylist()[:5] == [2, 3, 4, 6, 7]
    warnings = open_corpus([], None, bitext=str(tmp_path / "bitext")).warnings
    assert sum("line 5: a stray quote opens a cell that would swallow 5 rows" in each for each in warnings) == 1


def test_a_cell_of_several_lines_with_commas_is_one_sentence(tmp_path):
    checked = read_bitext(tmp_path, [*joined(PLAIN, ","), '"one, two,\nthree, four\nfive",uno'])
    assert (kept(checked)[-1], rejected(checked)) == (("one, two, three, four five", "uno"), [])


@pytest.mark.parametrize(("tokenise", "tokens"), [("auto", ["Hola", ",", "mundo", "."]), ("none", ["Hola,", "mundo."])])
def test_a_string_among_lists_is_cut(tmp_path, tokenise, tokens):
    rows = [json.dumps({"en": en, "es": es}) for en, es in zip(EN, ["Hola, mundo.", *SPANISH[1:]], strict=True)]
    assert read_bitext(tmp_path, rows, tokenise=tokenise).kept["tokens"].to_pylist() == [tokens, *SPANISH[1:]]


def test_a_list_among_strings_keeps_its_tokens_apart(tmp_path):
    rows = [json.dumps({"en": en, "es": es}) for en, es in zip(EN, [SPANISH[0], [["a", "b"]], *ES[2:]], strict=True)]
    checked = read_bitext(tmp_path, rows)
    assert (checked.kept["tokens"].to_pylist(), rejected(checked)) == ([SPANISH[0], *SPANISH[2:]], [("bad_row", 2)])


COLUMNS = {
    "binary": pa.array(ES, pa.binary()),
    "large binary": pa.array(ES, pa.large_binary()),
    "binary view": pa.array(ES, pa.binary_view()),
    "string view": pa.array(ES, pa.string_view()),
    "dictionary": pa.array(ES).dictionary_encode(),
    "dictionary of binary": pa.array(ES, pa.binary()).dictionary_encode(),
    "lists of binary": pa.array(SPANISH, pa.list_(pa.binary())),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_parquet_holds_text_in_many_types(tmp_path, kind):
    assert kept(read_bitext(tmp_path, parquet(es=COLUMNS[kind], en=EN))) == PAIRS


def test_binary_text_may_have_a_stated_encoding(tmp_path):
    content = parquet(en=["a coffee"] * 30, es=["un café".encode("latin-1")] * 30)
    with pytest.raises(InputError, match="its column es is not UTF-8"):
        read_bitext(tmp_path, content)
    assert kept(read_bitext(tmp_path, content, encoding="latin-1")) == [("a coffee", "un café")] * 30


@pytest.mark.parametrize("shape", ["flat", "nested", "lists"])
def test_a_cell_of_bad_utf8_is_a_reject_and_other_columns_do_no_harm(tmp_path, shape):
    es = pa.array([ES[0].encode(), b"caf\xe9", *map(str.encode, ES[2:])]).view(pa.string())
    far = pa.array([2**62] * len(EN), pa.timestamp("us"))
    columns = {
        "flat": {"en": EN, "es": es, "when": far, "hash": [b"a", *[b"\xff\x00"] * (len(EN) - 1)]},
        "nested": {"pair": pa.StructArray.from_arrays([pa.array(EN), es, far], ["en", "es", "when"])},
        "lists": {"en": EN, "es": pa.ListArray.from_arrays(list(range(len(EN) + 1)), es)},
    }
    checked = read_bitext(tmp_path, parquet(id=list(range(len(EN))), **columns[shape]))
    assert (kept(checked), rejected(checked)) == ([PAIRS[0], *PAIRS[2:]], [("bad_encoding", 2)])


def test_a_folder_as_spark_writes_it(tmp_path):
    nothing = pa.array([], pa.string())
    parts = {"part-0": parquet(en=nothing, es=nothing), "part-1": parquet(en=EN, es=ES), "part-2": parquet(other=[])}
    write_files(tmp_path, **parts, **{"_SUCCESS": b"", ".part-0.crc": b"crc\0", "part-0.crc": b"crc\0"})
    assert kept(read_text_pairs(bitext=tmp_path)) == PAIRS
    assert kept(read_text_pairs(tmp_path, tmp_path)) == PAIRS


def tmx(units):
    segments = ("".join(f'<tuv xml:lang="{tag}"><seg>{text}</seg></tuv>' for tag, text in u.items()) for u in units)
    return "<tmx><body>\n" + "".join(f"<tu>{unit}</tu>\n" for unit in segments) + "</body></tmx>"


@pytest.mark.parametrize("block", [streams.BLOCK_BYTES, 23])
@pytest.mark.parametrize(
    ("written", "read"),
    [
        *((illegal, " ") for illegal in ("&#x1F;", "&#31;", "&#0;", "&#x000b;", "&#xFFFE;", "&#65535;", "\uffff")),
        ("&#xD83D;&#xDE00;", "😀"),
        ("&#55357;&#56832;", "😀"),
        ("&#xD83D;", "\ufffd"),
        ("&#x110000;", "\ufffd"),
        ("&#233;&#50000;&#x01F600;&amp;#x1F;", "é썐😀&#x1F;"),
    ],
)
def test_characters_that_xml_forbids_do_not_refuse_a_tmx_file(tmp_path, monkeypatch, written, read, block):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    checked = read_bitext(tmp_path, tmx([{"en": "a", "es": f"b{written}c"}] * 9), target_format="text")
    assert kept(checked) == [("a", f"b{read}c")] * 9


def test_two_scripts_are_two_targets(tmp_path):
    latin, cyrillic = {"en": "house", "sr-Latn-RS": "kuća"}, {"en": "house", "sr-Cyrl": "кућа"}
    with pytest.raises(InputError, match="beside English it has sr-latn, sr-cyrl"):
        read_bitext(tmp_path, tmx([latin, cyrillic]))
    with pytest.raises(InputError, match="'sr' is not one of them"):
        read_bitext(tmp_path, tmx([latin, cyrillic]), bitext_fields="en,sr")
    assert kept(read_bitext(tmp_path, tmx([latin, cyrillic]), bitext_fields="en,sr-Cyrl")) == [("house", "кућа")]
    late = read_bitext(tmp_path, tmx([{"en": "house", "sr": "kuća"}, *[latin] * 1000, cyrillic]))
    assert (kept(late), rejected(late)) == ([("house", "kuća")] * 1001, [("empty", 1003)])


def words_of(path, options):
    corpus = open_text(str(path), options)
    rows = pa.concat_tables(in_lockstep(corpus.origins)).combine_chunks()
    return [" ".join(tokens) for tokens in check_pairs(rows, corpus.form).kept["tokens"].to_pylist()]


@pytest.mark.parametrize("line", ["18{}1, the ship left.", "185{}; it left.", "{},000 ships left.", "9:1{}, it left."])
def test_a_number_and_a_comma_may_begin_a_sentence(tmp_path, line):
    lines = [line.format(number) for number in range(2, 10)]
    assert words_of(write_files(tmp_path, text=lines)["text"], ReadOptions()) == lines


@pytest.mark.parametrize(("line", "first"), [("{},the ship left.", 70), ("{}, the ship left.", 1)])
def test_ids_before_a_comma_are_still_no_words(tmp_path, line, first):
    lines = [line.format(number) for number in range(first, first + 8)]
    assert words_of(write_files(tmp_path, text=lines)["text"], ReadOptions()) == ["the ship left."] * 8


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        (ProjectSettings, {"--bitext", "--target-format"}),
        (ParseSettings, {"--target-format"}),
        (RulesSettings, {"--target-format"}),
        (TranslateSettings, set()),
    ],
)
def test_advice_names_only_flags_that_the_command_has(tmp_path, command, flags):
    files = write_files(
        tmp_path,
        play=joined(("Anna", en) for en in EN),
        languages=joined([("en", "es", "pt"), *((en, es, es) for en, es in PAIRS)]),
        half_tagged=["the/DT ship/NN left/VBD the port"] * 9,
    )
    options = ReadOptions.among(object.__new__(command))
    named = set()
    for path in files.values():
        with pytest.raises(InputError) as error:
            open_text(str(path), options)
        named |= {word.rstrip(".") for word in str(error.value).split() if word.startswith("--")}
    assert named - {"--bitext-fields"} == flags
    assert ("--bitext-fields" in named) == ("--bitext" in flags)


def test_a_slice_of_rows_gives_only_its_own_records(tmp_path):
    """This fails only under pyarrow 21 and 22, whose `Table.from_struct_array` ignores where a slice ends."""
    files = write_files(tmp_path, source=["a", "b", "c", "d"], target=["w", "<range>", "y", "z"])
    corpus = open_corpus([str(files["source"])], str(files["target"]))
    rows = pa.concat_tables(in_lockstep(corpus.origins)).combine_chunks()
    assert records_of(rows[:2], "source")["text"].to_pylist() == ["a", "b"]
    marked = pa.concat_tables(with_extended_verses_marked([rows[:3]], ["source", "target"]))
    assert marked.to_pylist() == rows[:3].to_pylist()
