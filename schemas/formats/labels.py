"""The labels of phrases."""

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
