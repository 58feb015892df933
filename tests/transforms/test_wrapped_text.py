"""Wrapped text gives the sentences of the unwrapped text, whatever its width, script and length."""

import textwrap

import numpy as np
import pyarrow as pa
import pytest

from support.forms import RAW
from treecast.transforms.reading.framing import records_table
from treecast.transforms.reading.raw_text import in_sentences

pytestmark = pytest.mark.quick

ENGLISH = " ".join([*RAW["en"][:60], "Dr. Ana Ruiz met the well-known Captain Nemo in New York in 1957."] * 2)
CHINESE = "孩子们正在阅读一本很长的书，老师在旁边看着他们。他在1957年买了Telefunken收音机。你明天来不来？" * 9
HINDI = "बच्चे बगीचे में एक लंबी किताब पढ़ रहे हैं। वह कल सुबह अपने गाँव जाएगा। " * 9


def sentences(lines, batch=1000):
    records = records_table(pa.array(lines, pa.string()), "text", np.arange(len(lines)) + 1)
    tables = in_sentences((records[start : start + batch] for start in range(0, len(lines), batch)), "english")
    return [text for table in tables for text in table["text"].to_pylist()]


@pytest.mark.parametrize("width", [16, 20, 27, 35, 45, 52, 60, 80])
@pytest.mark.parametrize("text", [ENGLISH, ENGLISH.upper(), CHINESE, HINDI], ids=["en", "capitals", "zh", "hi"])
def test_wrapping_changes_no_sentence(text, width):
    whole = sentences([text.strip()])
    assert len(whole) >= 18
    assert sentences(textwrap.wrap(text, width), batch=7) == whole


@pytest.mark.parametrize(("heading", "text"), [("The Island", ENGLISH), ("第一章", CHINESE)], ids=["en", "zh"])
def test_headings_stay_apart_from_narrow_text(heading, text):
    assert sentences([heading, *textwrap.wrap(text, 32)] * 2) == [heading, *sentences([text])] * 2


def test_each_paragraph_may_have_its_own_width():
    lines = [*textwrap.wrap(ENGLISH, 70), "", *textwrap.wrap(ENGLISH, 25), "", *textwrap.wrap(ENGLISH, 45)]
    assert sentences(lines) == sentences([ENGLISH]) * 3


@pytest.mark.parametrize(
    "lines",
    [
        ["Apples", "Pears", "Milk", "Buy them."],
        ["The First Voyage Out", "The Second Voyage Out", "The Long Way Home"],
        ["A Tale of Two Goats", "He left.", "She stayed at home."],
        [],
    ],
)
def test_lists_and_titles_are_not_joined(lines):
    assert sentences(lines) == lines


def test_a_very_long_paragraph_is_cut_only_between_sentences():
    assert sentences(textwrap.wrap(" ".join([ENGLISH] * 150), 70)) == sentences([ENGLISH]) * 150


def test_text_without_any_stop_loses_no_word():
    found = sentences(["and so it goes on and on"] * 40_000)
    assert (len(found) > 1, len(" ".join(found).split())) == (True, 7 * 40_000)
