"""Gloss a treebank as a linguist might, from its lemmas, its features and the English words that it is linked to.

Few treebanks have glosses, and the network must learn what glosses mean in languages of every type.
"""

from collections import Counter, defaultdict
from random import Random

import pyarrow as pa

from corrector.made_languages import Sentence, Word
from treecast.transforms.reading.columns import sentence as columns

_ABBREVIATIONS = {
    "Sing": "SG",
    "Plur": "PL",
    "Dual": "DU",
    "Past": "PST",
    "Pres": "PRS",
    "Fut": "FUT",
    "Perf": "PFV",
    "Conv": "CVB",
    "Part": "PTCP",
    "Vnoun": "NMLZ",
    "Cau": "CAUS",
    "Cnd": "COND",
    "Sub": "SBJV",
    "Masc": "M",
    "Fem": "F",
    "Neut": "N",
    "Aspect=Imp": "IPFV",
    "Definite=Ind": "INDF",
    "Int": "Q",
    "Reflex=Yes": "REFL",
    "Poss=Yes": "POSS",
    "Mood=Ind": "",
    "Fin": "",
    "Act": "",
    "Pos": "",
    "Prs": "",
    "Yes": "",
    "Card": "",
}
_FEATURES = "Person Number Case Tense Aspect Mood VerbForm Voice Polarity Definite PronType Reflex Poss Gender".split()  # noqa: SIM905
# The glosses that a function word may get, by its relation and that of its head, by its relation, or by its tag.
_OF_FUNCTION = {
    ("case", "nsubj"): "NOM ERG NOM ERG TOP ABS FOC",
    ("case", "obj"): "ACC OBJ ABS DAT",
    ("case", "nmod"): "GEN POSS of LNK LOC",
    "case": "LOC DAT ABL COM INS ALL BEN OBL to in with from on for inside",
    "aux": "PST FUT PFV IPFV PROG HAB AUX IRR COP NEG SBJV can AUX.PST 3SG.PFV",
    "cop": "COP be COP.PST be.PRS EXIST",
    "mark": "COMP REL SUBORD QUOT COND PURP NMLZ LNK that when if because",
    "cc": "and CONJ COORD but then ADD",
    "det": "DEF DEM ART INDF PROX DIST PL DET this that one",
    "discourse": "EMPH FOC TOP Q EVID DECL PTCL REP INTJ well",
    "expl": "3SG REFL 3 EXPL",
    "clf": "CLF",
    "PART": "NEG EMPH FOC PFV Q IRR EVID also only not",
    "PRON": "3SG 3PL 1SG DEM",
    "ADV": "already again then now very there still also",
    "VERB": "do make",
}
_CONTENT = ("NOUN", "VERB", "ADJ", "ADV", "PROPN", "NUM")
_OF_ANOTHER_CLASS = 0.1  # Languages differ in their classes, so a verb may well be glossed as "big".


def english_words(pairs: pa.Table) -> dict[str, list[str]]:
    """Return the distinct words of the source by their tags."""
    found = defaultdict(set)
    for tokens, tags in zip(pairs["source_tokens"].to_pylist(), pairs["source_tags"].to_pylist(), strict=True):
        for token, tag in zip(tokens, tags, strict=True):
            found[tag].add(token if tag == "PROPN" else token.lower())
    return {tag: sorted(words) for tag, words in found.items()}


def add_made_glosses(sentences: list[Sentence], rows: list[columns.Sentence], pairs: pa.Table, random: Random) -> None:
    """Give each word a gloss in one style. `pairs` has good links, and `rows` has the lemmas and the features."""
    linked = defaultdict(Counter)
    for own, pair in zip(rows, pairs.select(["source_tokens", "links"]).to_pylist(), strict=True):
        for link in pair["links"]:
            linked[_lexeme(own.words[link["target"]])][pair["source_tokens"][link["source"]].lower()] += 1
    english = english_words(pairs)
    shown = [feature for feature in _FEATURES if random.random() < 0.8] * (random.random() < 0.7)
    abbreviated = random.choice([0.1, 0.6, 0.9, 1])
    stems: dict[tuple[str, str], str] = {}
    for sentence, own in zip(sentences, rows, strict=True):
        for word, row in zip(sentence, own.words, strict=True):
            lexeme = _lexeme(row)
            grammar = _grammar(row, _FEATURES if word.tag == "PRON" and abbreviated > 0.5 else shown)
            if lexeme not in stems:
                is_grammar = word.tag not in _CONTENT and random.random() < abbreviated
                stems[lexeme] = _stem(word, grammar, is_grammar, linked[lexeme], english, random)
            word.gloss = "-".join(filter(None, [stems[lexeme], grammar]))


def _lexeme(row: columns.Row) -> tuple[str, str]:
    """A gloss goes with a lemma in all its uses. Only a noun and a verb that are spelled alike get two."""
    lemma = row[columns.FORM if row[columns.LEMMA] == "_" or row[columns.UPOS] == "PRON" else columns.LEMMA]
    return lemma.lower(), "NOUN" * (row[columns.UPOS] == "NOUN")


def _grammar(row: columns.Row, shown: list[str]) -> str:
    features = dict(item.partition("=")[::2] for item in row[columns.FEATS].split("|"))
    given = ((name, features[name].partition(",")[0]) for name in shown if name in features)
    names = (_ABBREVIATIONS.get(f"{name}={value}", _ABBREVIATIONS.get(value, value.upper())) for name, value in given)
    return ".".join(filter(None, names))


def _stem(
    word: Word, grammar: str, is_grammar: bool, linked: Counter[str], english: dict[str, list[str]], random: Random
) -> str:
    if is_grammar and word.tag == "PRON" and grammar[:1].isdigit():
        return ""
    if word.tag not in _CONTENT and (is_grammar or not linked) and (gloss := _of_function(word, random)):
        return gloss
    if linked and random.random() < 0.85:
        usual = linked.most_common(1)[0][0]
        return usual.capitalize() if word.tag == "PROPN" else usual
    tag = random.choice(_CONTENT[:4]) if random.random() < _OF_ANOTHER_CLASS else word.tag
    return random.choice(english.get(tag) or [word.form])


def _of_function(word: Word, random: Random) -> str:
    keys = ((word.relation, word.head and word.head.relation), word.relation, word.tag)
    return next((random.choice(_OF_FUNCTION[key].split()) for key in keys if key in _OF_FUNCTION), "")


def gloss_new_words(sentences: list[Sentence], random: Random) -> None:
    """Gloss the words that a made language has gained."""
    of_form: dict[str, str] = {}
    for word in (word for sentence in sentences for word in sentence if word.gloss is None):
        word.gloss = of_form.setdefault(word.form, _of_function(word, random))
