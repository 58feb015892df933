"""Decide which signs are letters in a corpus's spelling: a glottal stop, a vowel, or a mark of tone or length.

A letter comes with the same words each time, and stands anywhere in a phrase. Punctuation comes with any word, stands
where a phrase begins or ends, and has its like in the translation.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import regex

from treecast.schemas.formats.tokenisers import GENERIC, Tokeniser

_LETTER = r"\p{L}\p{M}\p{N}\p{Co}"
_RUN = regex.compile(rf"(?P<before>[^{_LETTER}]*+)(?P<core>.*[{_LETTER}])(?P<after>.*)")
_HAS_LETTER = regex.compile(r"[\p{L}\p{Co}]")
_CANDIDATE = regex.compile(r"""(?V1)[[!-~\p{Sm}\p{Sk}\p{Sc}‘’‛“”′″·‐‑°§¶†‡]--[.,\p{L}\p{N}]]""")
_INSIDE = regex.compile(rf"(?<=[\p{{L}}\p{{M}}\p{{No}}\p{{Co}}])[^{_LETTER}.,]{{1,3}}(?=[\p{{Ll}}\p{{Lo}}\p{{Co}}])")
_ADDRESS = regex.compile(r"://|^www\.|\w@\w+\.\w|&#?\w+;")
_STOP = regex.compile(r"[.,…\p{Sentence_Terminal}]")
_APOSTROPHES = "'‘’‛`´′"
_QUOTES = _APOSTROPHES + '"“”„«»‹›″'
_FAMILIES = (_QUOTES, "-‐‑–—―")
_CLOSING_MARKS = ":;?!"
_NO_PUNCTUATION = "=+^~°¨¯"
_BRACKETS = dict(zip("()[]{}<>", ")(][}{><", strict=True))
_JOINED_ANYWAY = _APOSTROPHES + "-‐‑_·:=!|#"  # The tokeniser keeps these within a word in any spelling.
_LONGEST_RUN = 60
_MOST_RUNS = 60_000
_FEWEST_USES = 4
_LEAST_SHARE = 0.002  # Of the words.
_LEAST_WITHIN_PHRASES = 0.3
_LEAST_LOYALTY = 0.45
_LOYALTY_OF_TRANSLATED = 0.7  # A sign that the translation has too needs more to count as a letter.
_MOST_CLOSING_QUOTES = 0.1


@dataclass
class _Uses:
    """Where one sign stands."""

    edges: Counter[tuple[bool, str]] = field(default_factory=Counter)  # By whether it comes first, and by the word.
    inside: Counter[str] = field(default_factory=Counter)
    within_phrases: int = 0  # Uses at an edge where neither a phrase nor the line begins or ends.
    before_stop: int = 0
    after_stop: int = 0


@dataclass
class _Survey:
    words: Counter[str] = field(default_factory=Counter)
    characters: Counter[str] = field(default_factory=Counter)  # Of the runs that are not plain words.
    signs: defaultdict[str, _Uses] = field(default_factory=lambda: defaultdict(_Uses))

    @staticmethod
    def of(lines: Iterable[Sequence[str]]) -> "_Survey":
        survey = _Survey()
        seen = 0
        # A repeated line would make its punctuation look loyal to its words.
        for runs in dict.fromkeys(map(tuple, lines)):
            for (earlier, run), later in zip(pairwise(["", *runs]), [*runs[1:], ""], strict=False):
                if run.isalpha():
                    survey.words[run.lower()] += 1
                    continue
                survey.characters.update(run)
                if len(run) <= _LONGEST_RUN and _HAS_LETTER.search(run) and not _ADDRESS.search(run):
                    survey._add(run, earlier, later)
            if (seen := seen + len(runs)) > _MOST_RUNS:
                break
        return survey

    def _add(self, run: str, earlier: str, later: str) -> None:
        parts = _RUN.fullmatch(run)
        assert parts is not None
        word = parts["core"].lower()
        self.words[word] += 1
        for sign in set("".join(_INSIDE.findall(parts["core"]))):
            self.signs[sign].inside[word] += 1
        goes_on = bool(earlier) and earlier[-1] not in _CLOSING_MARKS and not _STOP.search(earlier[-2:])
        for sign in set(parts["before"]):
            self.signs[sign].edges[True, word] += 1
            self.signs[sign].within_phrases += goes_on
        after = parts["after"]
        for place, sign in enumerate(after):
            uses = self.signs[sign]
            if _STOP.search(after[:place].replace(sign, "")):
                uses.after_stop += 1
            elif sign not in after[:place]:
                uses.edges[False, word] += 1
                uses.before_stop += after[place + 1 : place + 2] in (".", ",")
                uses.within_phrases += place == len(after) - 1 and _may_go_on(later)

    def loyalty(self, uses: _Uses) -> float:
        """Return how often another use of a word with this sign has the sign too. Without evidence it is a half."""
        repeated = [(count, self.words[word]) for (_, word), count in uses.edges.items() if self.words[word] > 1]
        kept = sum(count**0.5 * (count - 1) / (total - 1) for count, total in repeated)
        return float((kept + 0.5) / (sum(count**0.5 for count, _ in repeated) + 1))

    def count(self, signs: str) -> int:
        """Return how often these signs stand before or after a word."""
        return sum(self.signs[sign].edges.total() + self.signs[sign].after_stop for sign in signs if sign in self.signs)


def _may_go_on(run: str) -> bool:
    """Return whether a phrase may go on with this run, which then starts with no capital, quote or dash."""
    first = run.lstrip(_APOSTROPHES + "-=+/*")[:1]
    return first.isalpha() and not first.isupper()


def tokeniser_for(lines: Iterable[Sequence[str]], translations: Iterable[Sequence[str]] = ()) -> Tokeniser:
    """Return the generic tokeniser for the spelling of these lines. Each is a list of its strings between spaces."""
    ours = _Survey.of(lines)
    if not ours.signs:
        return Tokeniser(GENERIC)
    theirs = _Survey.of(translations)
    candidates = sorted(filter(_CANDIDATE.match, ours.signs))
    letters = "".join(sign for sign in candidates if _is_letter(sign, ours, theirs))
    quotes = "".join(sign for sign in candidates if sign not in letters and _opens_quotations(sign, ours))
    return Tokeniser(GENERIC, letters, quotes)


def _is_letter(sign: str, ours: _Survey, theirs: _Survey) -> bool:
    uses = ours.signs[sign]
    if (partner := _BRACKETS.get(sign)) and 4 * ours.characters[partner] > ours.characters[sign]:
        return False
    fewest = max(_FEWEST_USES, _LEAST_SHARE * ours.words.total())
    inside = uses.inside.total()
    translated = theirs.signs[sign].inside.total()
    is_common_inside = inside >= 2 * fewest and len(uses.inside) >= _FEWEST_USES and inside > 3 * translated
    if is_common_inside and sign not in _JOINED_ANYWAY + _QUOTES:
        return True
    at_edges = uses.edges.total()
    if at_edges < (_FEWEST_USES if is_common_inside else fewest) or len(uses.edges) < 2:
        return False
    if sign in _CLOSING_MARKS and not (is_common_inside or uses.before_stop >= _FEWEST_USES):
        return False  # A verb of saying is loyal to its colon, and a question particle to its mark.
    if sign in "'\"" and uses.after_stop > _MOST_CLOSING_QUOTES * at_edges:
        return False
    if uses.within_phrases < _LEAST_WITHIN_PHRASES * at_edges:
        return False
    family = next((signs for signs in _FAMILIES if sign in signs), sign)
    if 2 * theirs.count(family) > ours.count(family):
        return ours.loyalty(uses) >= _LOYALTY_OF_TRANSLATED
    # Tone and length tell words apart, so a word may well come both with such a sign and without.
    return sign in _NO_PUNCTUATION or sign == ":" or ours.loyalty(uses) >= _LEAST_LOYALTY


def _opens_quotations(sign: str, ours: _Survey) -> bool:
    """Return whether the sign is one that only opens, and does so often enough to show that it is no letter."""
    uses = ours.signs[sign]
    return sign in "‘‛`" and uses.edges.total() >= _FEWEST_USES > uses.inside.total() and ours.loyalty(uses) < 0.3
