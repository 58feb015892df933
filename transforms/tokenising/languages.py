"""Recognise the languages for which a parser is bundled, by their commonest words."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import lower_words
from treecast.transforms.tokenising.english import looks_english


class Language(NamedTuple):
    names: str  # Its codes, and its name in some languages.
    common: str = ""  # Words that make up a good part of any text in it.
    telling: str = ""  # More such words, which its neighbours lack.


LANGUAGES = {
    ENGLISH: Language("en eng stan1293 english anglais inglés ingles inglês английский"),
    "spanish": Language(
        "es spa stan1288 esp sp spanish español espanol castellano espagnol espanhol",
        "de la que el en a se no un por con una su para es al lo como le me mi te del si está",
        "y los las pero muy hay fue yo él ella sus ya cuando qué más están estoy tiene les dijo ellos",
    ),
    "french": Language(
        "fr fra fre stan1290 french français francais francés francês",
        "de la le les un en à que il qui ne l d se a y c j n s qu du des par sur on tu me",
        "et est une pas dans pour au je elle ce vous nous avec sont ils était cette mais être aux suis",
    ),
    "portuguese": Language(
        "pt por port port1283 braz1246 portuguese português portugues portugais portugués",
        "de a o que e do da para os no na se por as dos das ao é mas como está eu mais foi",
        "não um uma em com ele ela eles você são muito seu sua meu minha tem isso quando já também",
    ),
    "russian": Language(
        "ru rus russ1263 russian русский russe ruso russo",
        "и в не на с я а по к у из за то так же но о от он все для мы ты бы",
        "что это как она они его был была было были ее её их когда только если вот нет есть еще ещё меня очень",
    ),
}
_FEWEST_WORDS = 12
_LEAST_SHARE = 0.15
_LEAST_TELLING_SHARE = 0.018
_SHARED_BY_CHANCE = 2


def language_named(name: str) -> str | None:
    """Return the language that a code or a name stands for, such as `es-MX` or `Russian`."""
    plain = name.strip().lower().replace("_", "-").partition("-")[0]
    return next((language for language, own in LANGUAGES.items() if plain in own.names.split()), None)


def recognised_language(tokens: pa.Array | pa.ChunkedArray) -> str | None:
    """Return the key of LANGUAGES that these lists of tokens are in, or None. Punctuation may stick to the tokens."""
    if looks_english(tokens):
        return ENGLISH
    words = arrays.items(pc.split_pattern_regex(lower_words(tokens), r"[^\pL\pM]+"))
    words = words.filter(pc.not_equal(words, ""))
    if len(words) < _FEWEST_WORDS:
        return None
    shares = {}
    for name, language in LANGUAGES.items():
        is_telling = arrays.is_among(words, language.telling.split())
        share = is_telling.mean() + arrays.is_among(words, language.common.split()).mean()
        # A neighbour may share one or two of the words, so the commonest two count for nothing.
        counts = sorted(pc.value_counts(words.filter(is_telling)).field("counts").to_pylist())
        if share >= _LEAST_SHARE and sum(counts[:-_SHARED_BY_CHANCE]) >= _LEAST_TELLING_SHARE * len(words):
            shares[name] = is_telling.mean()
    return max(shares, key=shares.__getitem__, default=None)
