"""The names that linguists and taggers usually give to word classes, and the universal tags that each may stand for."""

import regex
from anyascii import anyascii

# A name under several tags is ambiguous, and the links then choose. Accents and other scripts are spelled in ASCII.
_NAMES = {
    "NOUN": "n nn nns noun nom nc nf nm ncom cn s sust subst sustantivo substantivo nombre nome nominal vn vnoun nloc "
    "reln nrel clf cl class classifier sushch sushchestvitel'noe",
    "PROPN": "np nprop npr propn prop proper pn nnp nnps ne name pname propio proprio propre topn toponym anthr",
    "VERB": "v vb vbd vbg vbn vbp vbz vbc vv verb verbo verbe vi vt vd vtr vitr vintr vdt vtd iv tv vblex vst vstat "
    "stat stative vpos ptcp participle cvb converb inf gl glag glagol",
    "AUX": "aux auxiliary auxiliar auxiliaire vaux cop copula copule md mod modal tam tma asp tense "
    "vbser vbhaver vbmod",
    "ADJ": "a aj adj jj jjr jjs adjective adjetivo adjectif pril prilagatel'noe ord ordnum ordinal",
    "ADV": "av adv rb rbr rbs wrb adverb adverbio adverbe nar narechie preadv ideo ideoph ideophone idph loc temp",
    "PRON": "pro prn pron pronoun pronom pronombre pronome pn pr prp pers pp ppr ppro persprn refl rel relpro wh wp "
    "interrog inter int indfpro indef poss dem mest mestoimenie",
    "DET": "d det dt art article articulo artigo determiner dem demonstrative demostrativo quant quantifier "
    "qnt wdt poss",
    "ADP": "p adp ad prep pr pre preposition preposicion preposicao post postp posp psp po pp postposition posposicion "
    "posposicao adposition in case predl predlog poslelog",
    "NUM": "num nu number numeral numero cd card cardnum cardinal chisl chislitel'noe",
    "CCONJ": "cc cconj conj cnj conjunction conjuncion conjuncao conjonction conn connective coord coordconn cnjcoo "
    "coordinating soiuz soyuz",
    "SCONJ": "cs sc sconj conj cnj conjunction conjuncion conjuncao conjonction conn connective sub subord subordconn "
    "subordinating subordinator comp complementizer compl relativizer quot cnjsub cnjadv soiuz soyuz",
    "PART": "part prt ptc ptcl pcl pcle prcl particle particula particule vpart neg negation q disc dm foc top emph "
    "evid chast chastitsa",
    "INTJ": "intj interj inter int ij itj uh interjection interjeccion interjeicao excl exclam exclamation onom mezhd",
    "PUNCT": "punct punc pu pun punctuation sent cm clb",
    "SYM": "sym symbol",
    "X": "x fw foreign",
}
_TAGS_OF_NAME = {
    name: tuple(tag for tag, names in _NAMES.items() if name in names.split())
    for name in " ".join(_NAMES.values()).split()
}
_AFFIX = regex.compile(
    r"(?i)[a-z]?(?:suff?|sfx|pref?|pfx|aff?x?|infl|inf|deriv|der)|suffix|prefix|affix|(?:en|pro)?cli?t(?:ic)?|\W*"
)
_NUMBERED = regex.compile(r"(?<=[a-z])(?:\d+(?:sg|pl)?|sg|pl)$")


def main_class(own: str) -> str:
    """Return the class of the stem, where a word's class lists those of all its morphemes, as pref-v-vsuf does."""
    parts = regex.split("[-=]", own)
    stems = [part for part in parts if not _AFFIX.fullmatch(part)]
    return stems[0] if stems and len(stems) < len(parts) and own.strip("-=") == own else own


def tags_named(own: str) -> tuple[str, ...]:
    """Return the universal tags that a class of this name may be, or none if the name says nothing.

    >>> tags_named("Intransitive verb"), tags_named("n3pl"), tags_named("conj"), tags_named("v>adv")
    (('VERB',), ('NOUN',), ('CCONJ', 'SCONJ'), ('ADV',))
    """
    words = regex.findall(r"[a-z\d']+", anyascii(own).lower().rpartition(">")[2])
    if {"proper", "prop", "propio", "proprio", "propre", "nnp"} & set(words):
        return ("PROPN",)
    # A name in full ends in its class, as "demonstrative pronoun" does. An abbreviation starts with it.
    is_phrase = " " in own.replace("_", " ") or len(words[0] if words else "") > 6
    for word in _in_order(words, is_phrase):
        if found := _TAGS_OF_NAME.get(word) or _TAGS_OF_NAME.get(_NUMBERED.sub("", word)):
            return found
    return ()


def _in_order(words: list[str], is_phrase: bool) -> list[str]:
    """Return the words of a name that may tell its class, with the most telling one first."""
    if not is_phrase:
        return words[:1]
    narrowing = [word for word in words if word in ("auxiliary", "auxiliar", "coordinating", "subordinating", "modal")]
    return [*narrowing, *reversed(words)]
