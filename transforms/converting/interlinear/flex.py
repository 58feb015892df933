"""Read the .flextext files of FieldWorks Language Explorer, which ELAN and SayMore write too."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from treecast.schemas.formats.inputs import Origin
from treecast.transforms.converting.files import on_one_line, start_of, with_declared_encoding
from treecast.transforms.converting.interlinear.examples import (
    BOUNDARIES,
    Example,
    Interlinear,
    Word,
    analysed,
    joined_morphemes,
    stem_among,
)
from treecast.transforms.reading.xml import XmlReader

# How a morpheme of each type is written, for the files that leave the signs out.
_SHAPES = {"prefix": "{}-", "suffix": "-{}", "infix": "-{}-", "proclitic": "{}=", "enclitic": "={}"}
_HOLDERS = ("phrases", "words", "morphemes")


def is_flex(start: str) -> bool:
    return start.lstrip().startswith("<") and bool(re.search(r"<interlinear-text\b", start))


@dataclass
class _Node:
    """A text, a phrase, a word or a morpheme."""

    line: int
    kind: str = ""
    items: defaultdict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))  # By type and language.
    children: list["_Node"] = field(default_factory=list)

    def first(self, *types: str, language: str = "") -> str:
        values = [value for name in types for value in (self.items[name].get(language), *self.items[name].values())]
        return next(filter(None, values), "")


def read_flex(origin: Origin) -> Interlinear:
    examples = []
    for path in origin.paths:
        reader = _Reader(with_declared_encoding(origin, start_of(origin, path)), path)
        reader.read_whole()
        examples += reader.examples
    return Interlinear(examples, "FLEx")


class _Reader(XmlReader):
    def __init__(self, origin: Origin, path: str) -> None:
        super().__init__(origin, path, "FLEx's interlinear text")
        self.examples: list[Example] = []
        self._nodes = {-1: _Node(1)}  # The open ones, by their depth.
        self._item: tuple[str, str] | None = None
        self._pieces: list[str] = []
        self._language = ""  # The first writing system of the words. A project may have several.

    def start(self, name: str, attributes: dict[str, str]) -> None:
        # Older files call a phrase a word, so an element is known by what holds it.
        if name == "item":
            self._item = (attributes.get("type", ""), attributes.get("lang", "")[:40])
            self._pieces = []
        elif name == "interlinear-text" or (self.open_elements and self.open_elements[-1] in _HOLDERS):
            self._nodes[len(self.open_elements)] = _Node(self.line, attributes.get("type", ""))

    def text(self, text: str) -> None:
        if self._item:
            self._pieces.append(text)

    def end(self, name: str) -> None:
        depth = len(self.open_elements)
        if name == "item" and self._item:
            self._add_item(self._nodes.get(depth - 1), *self._item)
            self._item = None
        elif node := self._nodes.pop(depth, None):
            parent = next(reversed(self._nodes.values()))
            if self.open_elements[-1:] != ["phrases"]:
                parent.children.append(node)
            elif (example := self._example(node, parent)).text or example.words or any(example.translations.values()):
                self.examples.append(example)

    def _add_item(self, node: _Node | None, kind: str, language: str) -> None:
        if node:
            node.items[kind][language] = on_one_line(f"{node.items[kind].get(language, '')} {''.join(self._pieces)}")
            if kind == "txt" and self.open_elements[-2:-1] == ["words"]:
                self._language = self._language or language

    def _example(self, phrase: _Node, text: _Node) -> Example:
        words = [word for word in map(self._word, phrase.children) if word.form]
        number = phrase.first("segnum")
        name = on_one_line(f"{text.first('title-abbreviation', 'title')} {number}") if number else ""
        translations = phrase.items["gls"] | {f"literal {own}": line for own, line in phrase.items["lit"].items()}
        line = phrase.first("txt", language=self._language)
        return Example(self.path, phrase.line, name, line, words, translations, is_cut=bool(words))

    def _word(self, node: _Node) -> Word:
        glosses = {language: analysed(gloss) for language, gloss in node.items["gls"].items()}
        word = Word(node.first("txt", "punct", language=self._language), glosses=glosses)
        word.word_class = analysed(node.first("pos"))
        if morphemes := node.children:
            forms = [_with_signs(own.first("txt", "cf", language=self._language), own.kind) for own in morphemes]
            word.morphemes = joined_morphemes(forms, forms)
            for language in dict.fromkeys(language for own in morphemes for language in own.items["gls"]):
                parts = [own.items["gls"].get(language, "") for own in morphemes]
                word.morpheme_glosses[language] = joined_morphemes(parts, forms)
            stem = morphemes[stem_among(forms)]
            word.word_class = word.word_class or analysed(stem.first("msa"))
            word.lemma = analysed(stem.first("cf", language=self._language)).lstrip("*")
        return word


def _with_signs(form: str, kind: str) -> str:
    return _SHAPES.get(kind, "{}").format(form) if form.strip(BOUNDARIES) == form else form
