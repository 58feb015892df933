"""Write interlinear examples as CoNLL-U without heads, which keeps their analysis for the job and for the export."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import regex

from treecast.transforms.converting.interlinear.examples import Example, Word
from treecast.transforms.converting.interlinear.matching import matched_words
from treecast.transforms.reading.columns import sentence as columns
from treecast.transforms.tokenising.generic import OTHER
from treecast.transforms.tokenising.lines import tokenise_lines

_HAS_LETTER = regex.compile(r"[\p{L}\p{N}\p{Co}]")
_SIGN = regex.compile(rf"[\p{{L}}\p{{M}}\p{{N}}]+|(?!\s)(?:{OTHER})")
_OPENING = "¿¡"
_CLOSING = ",.;:?!…।॥።،؟。"


class Token(NamedTuple):
    word: Word
    has_space: bool = True


class GlossNames(NamedTuple):
    of_words: str
    of_morphemes: str


def text_of(example: Example) -> str:
    """Return the example's own text, or else that which its words spell."""
    if example.text or not example.words:
        return example.text
    if not example.is_cut:
        return " ".join(word.form.replace("-", "").replace("=", "") or word.form for word in example.words)
    return "".join(token.word.form + " " * token.has_space for token in _given_tokens(example)).rstrip()


def tokens_of(examples: Sequence[Example], texts: pa.Array, tokeniser: str | None) -> Iterator[list[Token]]:
    """Yield the tokens of each example. The tokeniser only takes the punctuation off the linguist's words."""
    if tokeniser:
        pieces, spaces = (column.to_pylist() for column in tokenise_lines(texts, tokeniser))
    else:
        pieces = [text.split() for text in texts.to_pylist()]
        spaces = [[True] * len(own) for own in pieces]
    for example, own_pieces, own_spaces in zip(examples, pieces, spaces, strict=True):
        if example.is_cut:
            yield _given_tokens(example)
        else:
            yield _analysed_tokens(list(_whole_words(own_pieces, own_spaces)), example.words)


def _given_tokens(example: Example) -> list[Token]:
    """Return the words of FLEx, which keeps a row of signs as one, and does not say where spaces stood."""
    words = []
    for word in example.words:
        is_signs = not (word.is_annotated() or word.form[0].isalpha() or word.form[-1].isalpha())
        words += (
            [Word(sign) for sign in _SIGN.findall(word.form)] if is_signs and not word.form[0].isdigit() else [word]
        )
    opens = []
    in_quotes = False
    for number, word in enumerate(words):
        is_quote = word.form == '"'
        in_quotes ^= is_quote
        is_opening = word.form in _OPENING or unicodedata.category(word.form[0]) in ("Ps", "Pi")
        opens.append(in_quotes and number < len(words) - 1 if is_quote else is_opening and len(word.form) == 1)
    closes = [not own and _may_close(word.form) for word, own in zip(words, opens, strict=True)]
    return [
        Token(word, not (own or other)) for word, own, other in zip(words, opens, [*closes[1:], False], strict=False)
    ]


def _may_close(form: str) -> bool:
    is_closing = form[0] in _CLOSING + '"' or unicodedata.category(form[0]) in ("Pe", "Pf")
    return is_closing and not _HAS_LETTER.search(form)


def _whole_words(pieces: list[str], spaces: list[bool]) -> Iterator[Token]:
    """Yield the tokens, with all that lies between the first and the last letter of a run as one."""
    start = 0
    for end in (number + 1 for number, has_space in enumerate(spaces) if has_space):
        run = pieces[start:end]
        start = end
        if lettered := [number for number, piece in enumerate(run) if _HAS_LETTER.search(piece)]:
            run[lettered[0] : lettered[-1] + 1] = ["".join(run[lettered[0] : lettered[-1] + 1])]
        yield from (Token(Word(form), number == len(run)) for number, form in enumerate(run, 1))


def _analysed_tokens(tokens: list[Token], words: list[Word]) -> list[Token]:
    places = [number for number, token in enumerate(tokens) if _HAS_LETTER.search(token.word.form)]
    words = [word for word in words if _HAS_LETTER.search(word.form) or not word.form]
    for place, word in zip(places, matched_words([tokens[place].word.form for place in places], words), strict=True):
        tokens[place] = tokens[place]._replace(word=replace(word, form=tokens[place].word.form))
    return tokens


def as_conllu(tokens: list[Token], name: str, text: str, glosses: GlossNames) -> str:
    if not tokens:
        return ""
    comments = [f"# sent_id = {name}"] * bool(name) + [f"# text = {text}"]
    return columns.Sentence(comments, [_row(token, glosses) for token in tokens]).conllu()


def _row(token: Token, glosses: GlossNames) -> columns.Row:
    word = token.word
    row = columns.bare_row(word.form)
    row[columns.LEMMA] = word.lemma or "_"
    row[columns.XPOS] = word.word_class.replace(" ", "_") or "_"
    of_morphemes = word.morpheme_glosses.get(glosses.of_morphemes)
    items = {
        "Gloss": word.glosses.get(glosses.of_words) or of_morphemes,
        "MGloss": of_morphemes,
        "MSeg": word.morphemes,
    }
    for key, value in items.items():
        if value:
            columns.add_to_misc(row, f"{key}=" + value.replace("|", "\\p"))
    columns.set_space_after(row, token.has_space)
    return row
