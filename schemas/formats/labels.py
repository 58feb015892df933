"""The labels of phrases, the tags of Universal Dependencies, and its rules for relations in every language."""

import re

ROOT_LABEL = "TOP"
UNKNOWN_LABEL = "X"
ADDED_ROOT = "S"  # It labels an unlabelled node, or one added above a lone word or several top-level phrases.
NESTED = "nested"
SCHEMES = (NESTED, "flat")

# A phrase is labelled by its head's universal tag or, failing that, by the first letters of a Penn-like tag.
_PHRASES = {
    "NP": ("NOUN", "PROPN", "PRON", "NUM", "SYM", "DET", "N", "PRP", "CD", "DT", "WP", "$"),
    "VP": ("VERB", "AUX", "V", "MD"),
    "ADJP": ("ADJ", "J"),
    "ADVP": ("ADV", "R"),
    "PP": ("ADP", "IN", "TO"),
    "INTJ": ("INTJ", "UH"),
}
_BY_PREFIX = sorted(((tag, label) for label, tags in _PHRASES.items() for tag in tags), key=lambda p: -len(p[0]))
UPOS = (
    *("ADJ", "ADP", "ADV", "AUX", "CCONJ", "DET", "INTJ", "NOUN", "NUM"),
    *("PART", "PRON", "PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X"),
)
FUNCTION_TAGS = ("ADP", "AUX", "CCONJ", "DET", "PART", "PRON", "SCONJ")
NOMINAL_TAGS = ("NOUN", "PROPN", "PRON")
RELATIONS = tuple(
    """acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse dislocated expl fixed
    flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis punct reparandum root vocative
    xcomp""".split()  # noqa: SIM905
)
_TAGS_OF_RELATION = {
    "advmod": ("ADV", "ADJ", "CCONJ", "DET", "PART", "SYM"),
    "aux": ("AUX",),
    "case": ("ADP", "ADV", "CCONJ", "INTJ", "NOUN", "PART", "SCONJ", "SYM", "VERB", "X"),
    "cc": ("ADP", "ADV", "CCONJ", "PART", "SCONJ", "SYM", "X"),
    "cop": ("AUX", "PRON", "DET", "SYM"),
    "det": ("DET", "PRON"),
    "expl": ("PRON", "DET", "PART"),
    "fixed": tuple(tag for tag in UPOS if tag != "PROPN"),
    "goeswith": (),  # This relation marks a typo in one text, which its translation does not share.
    "mark": ("ADP", "ADV", "CCONJ", "PART", "SCONJ", "SYM", "VERB", "X"),
    "nummod": ("NUM", "NOUN", "SYM"),
}
_BELOW_A_LEAF = ("fixed", "reparandum", "conj", "punct")
_BELOW_A_MARKER = (*_BELOW_A_LEAF, "cc", "advmod", "obl")
_DEPENDENTS_OF_RELATION = {
    "aux": (*_BELOW_A_LEAF, "cc"),
    "case": _BELOW_A_MARKER,
    "cc": _BELOW_A_LEAF,
    "clf": _BELOW_A_MARKER,
    "cop": (*_BELOW_A_LEAF, "cc"),
    "det": (*_BELOW_A_MARKER, "det", "case", "clf", "flat", "compound", "discourse", "parataxis"),
    "fixed": ("reparandum", "conj", "punct"),
    "mark": _BELOW_A_MARKER,
    "punct": ("punct",),
}
_ARGUMENTS = ("nsubj", "obj", "iobj", "obl", "vocative", "dislocated", "expl", "nmod")
_AFTER_THEIR_HEAD = ("appos", "conj", "fixed", "flat")


def category(label: str) -> str:
    """Return a phrase label without function tags and indices: `NP-SBJ-1` gives `NP`, and `-LRB-` stays whole."""
    return label if label.startswith("-") else re.split(r"(?<=.)[-=]", label, maxsplit=1)[0]


def plain_label(label: str) -> str:
    """Return the leading letters and digits of a label, which any parser can read. TOP, ROOT or nothing gives X."""
    name = re.match(r"[^\W_]*", label.lstrip("$"))
    return name[0] if name and name[0] and name[0] not in ("TOP", "ROOT") else UNKNOWN_LABEL


def phrase_label(head_tag: str, *, subject: bool = False, case: bool = False, mark: bool = False) -> str:
    """Return the label of a word's phrase, from its tag and from whether it has a subject, `case` or `mark`."""
    label = next((label for prefix, label in _BY_PREFIX if head_tag.startswith(prefix)), UNKNOWN_LABEL)
    if mark and (subject or label == "VP"):
        return "SBAR"
    return "S" if subject else "PP" if case else label


def without_subtype(relation: str) -> str:
    return relation.partition(":")[0]


def is_universal_relation(relation: str) -> bool:
    """Return whether the relation, without its subtype, is one of UD's."""
    return without_subtype(relation) in RELATIONS


def fits_tag(relation: str, tag: str) -> bool:
    """Return whether UD allows a word with this tag to have this relation. A tag that is not UPOS fits any."""
    if tag not in UPOS:
        return True
    if tag == "PUNCT" or without_subtype(relation) == "punct":
        return tag == "PUNCT" and without_subtype(relation) == "punct"
    return tag in _TAGS_OF_RELATION.get(without_subtype(relation), UPOS)


def may_precede_head(relation: str) -> bool:
    """Return whether UD allows a word with this relation to stand before its head."""
    return without_subtype(relation) not in _AFTER_THEIR_HEAD


def may_depend_on(relation: str, head_relation: str, head_tag: str) -> bool:
    """Return whether UD allows this relation below a head that has the given relation and tag.

    Function words take only a few kinds of dependent, and a nominal argument takes no oblique.
    """
    own = without_subtype(relation)
    above = without_subtype(head_relation)
    if own == "obl" and head_tag in NOMINAL_TAGS and above in _ARGUMENTS:
        return False
    if own == "fixed" and head_tag == "PROPN":
        return False
    return own in _DEPENDENTS_OF_RELATION.get(above, (own,))


def is_subject(relation: str) -> bool:
    """Return whether the relation is a subject, of which a head has at most one. Outer subjects do not count."""
    return without_subtype(relation).endswith("subj") and not relation.endswith(":outer")


def is_object(relation: str) -> bool:
    """Return whether the relation is a direct object, of which a head has at most one."""
    return without_subtype(relation) == "obj"


SPLITS = ("train", "dev", "test")
