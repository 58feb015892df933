import random
from functools import partial

import pyarrow as pa
import pytest

from treecast.schemas.formats.tokenisers import Tokeniser
from treecast.transforms.tokenising.detection import looks_raw
from treecast.transforms.tokenising.english import split_english
from treecast.transforms.tokenising.generic import Context, split_generic
from treecast.transforms.tokenising.lines import tokenise_lines
from treecast.transforms.tokenising.sentences import cut_sentences

pytestmark = pytest.mark.quick


def tokens(line, tokeniser):
    return " ".join(tokenise_lines(pa.array([line]), tokeniser).tokens[0].as_py())


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("“I can’t,” said Dr. Oyelaran’s son.", "“ I ca n’t , ” said Dr. Oyelaran ’s son ."),
        ("WE DON'T pay $3.50 (or 1,000)!", "WE DO N'T pay $ 3.50 ( or 1,000 ) !"),
        ("A well-known e-mail from the U.S. came...", "A well - known e-mail from the U.S. came ..."),
        ("im gonna say you cannot", "i m gon na say you can not"),
        ("See https://example.org/a?b=1.", "See https://example.org/a?b=1 ."),
    ],
)
def test_english_is_cut_as_its_treebanks_are(line, expected):
    assert tokens(line, "english") == expected


@pytest.mark.parametrize(
    "word",
    [
        "ǃgâi",
        "!gâi",
        "ǁnā-ǂui",
        "||khā",
        "k'ak'",
        "'ya",
        "ng’ombe",
        "anak-anak",
        "ma˥˩",
        "taːta",
        "ta:ta",
        "ọ̀rọ̀",
        "می\u200cروم",
        "क्\u200dषमा",
        "3,5",
        'צה"ל',
    ],
)
def test_what_is_inside_a_word_stays_together(word):
    assert tokens(f"({word}), {word}.", "generic") == f"( {word} ) , {word} ."


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("我们喜欢音乐。", "我们 喜欢 音乐 。"),
        ("ฉันชอบกินข้าว", "ฉัน ชอบ กิน ข้าว"),
        ("वह घर गया।", "वह घर गया ।"),
        ("¿Dijo 'no'?", "¿ Dijo ' no ' ?"),
    ],
)
def test_other_scripts_and_signs(line, expected):
    assert tokens(line, "generic") == expected


@pytest.mark.parametrize("tokeniser", ["english", "generic"])
def test_tokens_and_their_spacing_give_the_text_back(tokeniser):
    rng = random.Random(0)
    pieces = [*"aZ9'’-.,!?|(\"_:/@&\u0301\u200d\u00ad中文กิ😀\0 \t\u00a0", "n't", "Mr.", "www.", "..."]
    lines = ["".join(rng.choices(pieces, k=rng.randrange(12))) for _ in range(3000)]
    cut = tokenise_lines(pa.array(lines), tokeniser)
    for line, words, spaces in zip(lines, cut.tokens.to_pylist(), cut.space_after.to_pylist(), strict=True):
        assert all(words)
        assert "".join(word + " " * space for word, space in zip(words, spaces, strict=True)).split() == line.split()


@pytest.mark.parametrize(
    ("line", "is_raw"),
    [
        ("Vino tarde, y comió solo.", True),
        ("Vino tarde , y comió solo .", False),
        ("El Sr. Paz vino tarde .", False),
        ("vino tarde y comió solo", False),
        ("我们今天晚上去看电影", True),
        ("我们 今天 晚上 去 看 电影 。", False),
        ("we didn't go", True),
    ],
)
def test_raw_text_is_told_from_tokenised(line, is_raw):
    assert looks_raw(pa.array([line.split()] * 5)) == is_raw


def test_running_text_is_cut_after_closing_quotes_and_not_after_titles():
    text = "“Who is there?” she asked. Mr. Li said, “Me.” He left."
    [spans] = cut_sentences(pa.array([text]), "english")
    assert [text[start:end] for start, end in spans] == ["“Who is there?” she asked.", "Mr. Li said, “Me.”", "He left."]


@pytest.mark.parametrize("tokeniser", ["english", "generic"])
def test_plain_words_are_cut_as_the_tokeniser_itself_would_cut_them(tokeniser):
    rng = random.Random(0)
    parts = [
        *"aIéЖß,:;.'-1",
        "can",
        "not",
        "gon",
        "na",
        "got",
        "ta",
        "m",
        "ve",
        "that",
        "s",
        "do",
        "nt",
        "www",
        "Mr",
        "ſ",
    ]
    runs = ["".join(rng.choices(parts, k=rng.randint(1, 3))) for _ in range(8000)]
    found = tokenise_lines(pa.array([f"{run} x" for run in runs]), tokeniser).tokens.to_pylist()
    plain = [run for run in runs if "'" not in run]
    split = split_english if tokeniser == "english" else partial(split_generic, tokeniser=Tokeniser("generic"))
    expected = [[*split(run, Context(False, False)), "x"] for run in plain]
    assert [tokens for run, tokens in zip(runs, found, strict=True) if "'" not in run] == expected
