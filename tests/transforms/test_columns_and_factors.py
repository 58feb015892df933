"""Words in columns other than CoNLL-U's, with factors, or in pieces."""

import random

import pyarrow as pa
import pytest

from support.corpora import SAMPLE_FILES, content, read, write_files
from support.forms import CONLLU, ENGLISH, ENGLISH_ROWS, SPANISH, SPANISH_ROWS, SPANISH_TAGS, in_columns
from treecast.pipeline import evaluate, project
from treecast.schemas.errors import InputError
from treecast.transforms.reading import streams
from treecast.transforms.reading.conllu import read_conllu

pytestmark = pytest.mark.quick


def all_in_columns(sentences, names=CONLLU, **more):
    return [in_columns(rows, names, **more) for rows in sentences]


def read_source(folder, source, **options):
    return read(**SAMPLE_FILES | write_files(folder, source=source), **options)


def trees(checked):
    return [
        (row["source_tokens"], row["source_heads"], row["source_deprels"], row["links"]) for row in content(checked)
    ]


def as_spacy_counts(rows, first):
    shifted = [row | {"HEAD": row["HEAD"].replace("0", "1") if row["HEAD"] == "0" else row["HEAD"]} for row in rows]
    return [row | {name: str(int(row[name]) - 1 + first) for name in ("ID", "HEAD")} for row in shifted]


def with_space_token(rows, space, place):
    """Whatever hung from the word before it hangs from the token."""

    def moved(number):
        return str(int(number) + (int(number) >= place))

    token = {"ID": str(place + 1), "FORM": space, "LEMMA": space, "UPOS": "SPACE", "HEAD": str(place), "DEPREL": "dep"}
    later = [row | {"ID": moved(row["ID"]), "HEAD": moved(row["HEAD"])} for row in rows[place:]]
    return [*rows[:place], token, *later]


SOURCES = {
    "CoNLL-U Plus": [
        "# global.columns = ID DEPREL FORM HEAD UPOS PARSEME:MWE",
        *all_in_columns(ENGLISH_ROWS, "ID DEPREL FORM HEAD UPOS x"),
    ],
    "a header row": ["word\thead\tpos\tdep", *all_in_columns(ENGLISH_ROWS, "FORM HEAD UPOS DEPREL")],
    "CoreNLP": all_in_columns(ENGLISH_ROWS, "ID FORM LEMMA XPOS o HEAD DEPREL"),
    "CoreNLP with spaces": all_in_columns(ENGLISH_ROWS, "ID FORM LEMMA XPOS o HEAD DEPREL", gap="  "),
    "CoNLL-2009": all_in_columns(ENGLISH_ROWS, "ID FORM LEMMA LEMMA XPOS XPOS _ _ HEAD HEAD DEPREL DEPREL _ _ _"),
    "CoNLL-2009, predicted": all_in_columns(ENGLISH_ROWS, "ID FORM _ LEMMA _ XPOS _ FEATS _ HEAD _ DEPREL _ _"),
    "Malt-TAB": all_in_columns(ENGLISH_ROWS, "FORM XPOS HEAD DEPREL"),
    "a root that heads itself": all_in_columns(as_spacy_counts(rows, 1) for rows in ENGLISH_ROWS),
    "counted from 0": all_in_columns(as_spacy_counts(rows, 0) for rows in ENGLISH_ROWS),
    "counted on": all_in_columns(as_spacy_counts(rows, 100 * n) for n, rows in enumerate(ENGLISH_ROWS)),
    **{
        f"the token {space!r}": all_in_columns(with_space_token(rows, space, 2) for rows in ENGLISH_ROWS)
        for space in (" ", "\n", "\n\n", "\u00a0")
    },
}


@pytest.mark.parametrize("block", [streams.BLOCK_BYTES, 900])
@pytest.mark.parametrize("form", SOURCES)
def test_other_columns_give_the_trees_of_conllu(tmp_path, monkeypatch, form, block):
    clean = read_source(tmp_path, all_in_columns(ENGLISH_ROWS))
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    found = read_source(tmp_path, SOURCES[form])
    assert trees(found) == trees(clean)
    assert found.kept["source_tags"][0].as_py() in ([row[name] for row in ENGLISH_ROWS[0]] for name in ("UPOS", "XPOS"))


def test_a_gold_file_may_have_other_columns(tmp_path):
    files = write_files(tmp_path, gold=SOURCES["CoreNLP"], system=SOURCES["counted from 0"])
    assert evaluate(files["system"], gold=files["gold"])["las"] == 100


def test_the_flag_names_columns_that_their_shape_does_not_show(tmp_path):
    source = all_in_columns(ENGLISH_ROWS, "ID LEMMA HEAD FORM DEPREL")
    found = read_source(tmp_path, source, columns="source=id,_,head,form,deprel")
    assert found.kept["source_tokens"].to_pylist() == ENGLISH


def cut_in_two(rows):
    rest = [row | {"ID": str(n), "HEAD": "0" if n == 1 else "1"} for n, row in enumerate(rows[3:], 1)]
    return [rows[:3], rest]


CUT = [cut_in_two(rows) if number in (20, 21, 90) else [rows] for number, rows in enumerate(ENGLISH_ROWS)]
MARKED = {
    "newpar": [in_columns(rows, comments=["# newpar"] * (n == 0)) for line in CUT for n, rows in enumerate(line)],
    "ids": [in_columns(rows, comments=[f"# sent_id = {n}"]) for line in CUT for n, rows in enumerate(line, 1)],
    "SpacesAfter": [
        in_columns([*rows[:-1], rows[-1] | {"MISC": "SpacesAfter=\\n" if rows is line[-1] else "_"}])
        for line in CUT
        for rows in line
    ],
}


@pytest.mark.parametrize("block", [streams.BLOCK_BYTES, 900])
@pytest.mark.parametrize("mark", MARKED)
def test_the_sentences_of_one_line_are_rejoined(tmp_path, monkeypatch, mark, block):
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    found = trees(read_source(tmp_path, MARKED[mark]))
    assert [tree[0] for tree in found] == ENGLISH
    assert (found[20][1][3:5], found[20][2][3]) == ([1, 4], "parataxis")


def test_the_sentences_of_a_paragraph_stay_apart(tmp_path):
    source = [in_columns(rows, comments=["# newpar"] * (n % 9 != 8)) for n, rows in enumerate(ENGLISH_ROWS)]
    assert [tree[0] for tree in trees(read_source(tmp_path, source))] == ENGLISH


def test_without_marks_the_parsers_splitting_is_named(tmp_path):
    files = SAMPLE_FILES | write_files(tmp_path, source=[in_columns(rows) for line in CUT for rows in line])
    with pytest.raises(InputError, match=r"near pair 2\d .* cut some lines into several sentences"):
        project(**files, output=tmp_path / "run")


def factored(names, separator):
    return [" ".join(separator.join(row[name] for name in names.split()) for row in rows) for rows in SPANISH_ROWS]


@pytest.mark.parametrize(
    ("target", "tagged"),
    [
        *((factored("FORM LEMMA UPOS", separator), True) for separator in "|/_￨"),
        (factored("FORM UPOS LEMMA", "|"), True),
        (factored("FORM XPOS UPOS LEMMA", "#"), True),
        (factored("FORM UPOS", "\\"), True),
        (factored("FORM LEMMA", "|"), False),
        (all_in_columns(SPANISH_ROWS, "FORM UPOS LEMMA"), True),
        (["-DOCSTART- -X- O\n", *all_in_columns(SPANISH_ROWS, "FORM UPOS o", gap=" ")], True),
        (all_in_columns(SPANISH_ROWS, "ID FORM LEMMA UPOS"), True),
        (all_in_columns(SPANISH_ROWS, "ID FORM LEMMA"), False),
        (all_in_columns(SPANISH_ROWS, "FORM"), False),
    ],
)
def test_a_lemma_is_neither_word_nor_tag(tmp_path, target, tagged):
    pairs = read(**SAMPLE_FILES | write_files(tmp_path, target=target)).kept
    assert pairs["tokens"].to_pylist() == SPANISH
    assert pairs["tags"].to_pylist() == (SPANISH_TAGS if tagged else [None] * 130)


def test_a_word_and_its_lemma_may_hold_the_separator(tmp_path):
    target = factored("FORM LEMMA UPOS", "/")
    target[0] = target[0].replace("martes/marte/", "1/2/1/2/")
    assert read(**SAMPLE_FILES | write_files(tmp_path, target=target)).kept["tokens"][0][4].as_py() == "1/2"


@pytest.mark.parametrize("seed", range(10))
def test_a_target_keeps_all_but_its_arcs(seed):
    rng = random.Random(seed)
    names = CONLLU.split()[: rng.choice([8, 9, 10])]
    rows = [[row | {"DEPS": "1:x", "MISC": "A=b"} for row in own] for own in rng.sample(SPANISH_ROWS, 9)]
    comments = ["# a\tb", "1-2\tx" + "\t_" * 8]
    texts = [in_columns(own, " ".join(names), comments).strip() for own in rows]
    kept = " ".join([*names[:6], "_ _ _", *names[9:]])
    assert read_conllu(pa.array(texts), False, 200)[0]["conllu"].to_pylist() == [
        in_columns(own, kept, comments).strip() for own in rows
    ]
