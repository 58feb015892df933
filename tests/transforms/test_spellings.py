"""Signs that are letters stay in their words, punctuation comes off, and what is no word goes."""

import re
import unicodedata

import pytest

from support.corpora import RAW_FILES, write_files
from support.field import open_files, read_files
from treecast.schemas.errors import InputError

pytestmark = pytest.mark.quick

ENGLISH, SPANISH = (path.read_text(encoding="utf-8").splitlines()[:60] for path in RAW_FILES.values())
WORD = re.compile(r"[^\W\d]+")


def sides(tmp_path, target=SPANISH, source=ENGLISH, **options):
    pairs, rejects = read_files(**write_files(tmp_path, source=source, target=target), **options)
    assert rejects == []
    return [pair["source_tokens"] for pair in pairs], [pair["tokens"] for pair in pairs]


def respelled(texts, respell):
    return [WORD.sub(lambda word: respell(word[0]), text) for text in texts]


SPELLINGS = {
    "'": lambda word: re.sub("s$", "'", re.sub("^(?=[aeu])", "'", word)),
    "+": lambda word: word.replace("o", "+"),
    ":": lambda word: re.sub("(?<=[ao])[sn]", ":", word),
    "-=": lambda word: ("", "-", "=")[len(word) % 3] + word,
    "/": lambda word: re.sub("(?<=[aeo])[slr]", "/", word),
    "": lambda word: word.replace("m", "\uf21d"),
}


@pytest.mark.parametrize("letters", SPELLINGS)
def test_a_respelled_text_has_the_same_tokens(tmp_path, letters):
    plain = sides(tmp_path)[1]
    target = respelled(SPANISH, SPELLINGS[letters])
    assert sides(tmp_path, target)[1] == [respelled(tokens, SPELLINGS[letters]) for tokens in plain]
    form = open_files(source=tmp_path / "source", target=tmp_path / "target").form.target
    assert form.spelling().get("letters", "") == letters


@pytest.mark.parametrize("marks", ["''", "‘’", '""', "“”", "«»"])
def test_real_quotation_marks_come_off(tmp_path, marks):
    plain = sides(tmp_path)[1]
    quoted = [line.replace(" ", f" {marks[0]}", 1) + marks[1] for line in SPANISH]
    found = sides(tmp_path, quoted)[1]
    assert [[token for token in tokens if token not in marks] for tokens in found] == [
        [token for token in tokens if token not in marks] for tokens in plain
    ]


def test_stated_letters_overrule_those_that_are_found(tmp_path):
    target = respelled(SPANISH, SPELLINGS["+"])
    assert "+" in sides(tmp_path, target, letters="")[1][0]
    assert sides(tmp_path, ["Ka* ro.", *SPANISH[1:]], letters="*")[1][0] == ["Ka*", "ro", "."]


@pytest.mark.parametrize(
    "marked",
    [
        lambda line: unicodedata.normalize("NFD", line),
        lambda line: line.encode("ascii", "xmlcharrefreplace").decode().replace("&#243;", "&oacute;"),
        lambda line: "{\\an8}<i>" + line.replace(" ", "</i>&nbsp;", 1),
        lambda line: f'<p class="a"><font color="#fff">{line.replace(" ", "<br/>", 1)}</font></p>',
        lambda line: "\u202b" + line.replace(" ", " \u200b ", 1) + "\u202c \u200f",
    ],
)
def test_what_is_no_word_leaves_no_trace(tmp_path, marked):
    plain = sides(tmp_path)
    assert sides(tmp_path, list(map(marked, SPANISH)), list(map(marked, ENGLISH))) == plain


@pytest.mark.parametrize(
    ("retyped", "stop"),
    [
        (str.upper, "."),
        (lambda line: WORD.sub(r"\g<0>²", line), "."),
        *((lambda line, stop=stop: line.replace(".", stop), stop) for stop in ("።", "᠃", "꓿", "۔", "।")),
    ],
)
def test_raw_text_is_known_by_its_stops(tmp_path, retyped, stop):
    lines = [retyped(re.sub(r"[^\w ]", "", line) + ".") for line in SPANISH]
    assert {tokens[-1] for tokens in sides(tmp_path, lines)[1]} == {stop}


def test_the_ethiopic_word_space_is_no_token(tmp_path):
    assert sides(tmp_path, ["ሀሁ፡ለሉ፡መሙ፡፡"] * 60)[1][0] == ["ሀሁ", "ለሉ", "መሙ", "፡፡"]


@pytest.mark.parametrize("apostrophe", [" &apos;", " &apos; ", " '", " ' "])
def test_english_that_another_tool_has_cut_is_cut_as_raw_english_is(tmp_path, apostrophe):
    raw = ["I don't know the boy's name.", "She won't go, and we can't stay.", "They're here, and I'm not."] * 20
    cut = [re.sub("([.,])", r" \1", line).replace("'", apostrophe) for line in raw]
    assert sides(tmp_path, source=cut)[0] == sides(tmp_path, source=raw)[0]


@pytest.mark.parametrize("header", ["qaa\tes", "Lomi\tSpanish", None])
def test_in_a_table_without_english_the_source_is_the_language_that_has_a_parser(tmp_path, header):
    rows = [f"{line[::-1]}\t{line}" for line in SPANISH]
    corpus = open_files(**write_files(tmp_path, bitext=[header] * bool(header) + rows))
    assert corpus.form.sources[0].language == "spanish"


def test_a_table_with_several_translations_asks_for_a_choice(tmp_path):
    rows = [f"{english}\t{spanish}\t{spanish[::-1]}" for english, spanish in zip(ENGLISH, SPANISH, strict=True)]
    with pytest.raises(InputError, match="--bitext-fields"):
        open_files(**write_files(tmp_path, bitext=["en\tes\tqaa", *rows]))
