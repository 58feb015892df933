"""Match the words of a sentence with the words of its analysis, which may be spelled and divided in another way."""

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from anyascii import anyascii

from treecast.schemas.formats.inputs import MAX_WORDS_CEILING
from treecast.transforms.converting.interlinear.examples import Word

_LEAST_LIKENESS = 0.4
_CLEAR_GAIN = 0.15
_MOST_JOINED = 3
_MOST_DRIFT = 8

_Matches = tuple[tuple[int, int, int], ...]


def likeness(one: str, other: str) -> float:
    """Return the share of their letters that two spellings have in common, in whatever script."""
    one, other = (re.sub("[^a-z0-9]", "", anyascii(text[:200]).lower()) for text in (one, other))
    return SequenceMatcher(None, one, other, autojunk=False).ratio() if one and other else 0.0


def matched_words(forms: Sequence[str], words: Sequence[Word]) -> list[Word]:
    """Return the analysis of each form, which is empty if none fits. Several words may make up one form."""
    in_order = list(words) if len(forms) == len(words) else [Word() for _ in forms]
    fits = [likeness(form, word.form) for form, word in zip(forms, in_order, strict=True)]
    if min(fits, default=1) >= _LEAST_LIKENESS or max(len(forms), len(words)) > MAX_WORDS_CEILING:
        return in_order
    found = [Word() for _ in forms]
    for place, start, end in best_matching(forms, [word.form for word in words]):
        found[place] = _as_one(words[start:end])
    # An underlying form may look nothing like its word, so equal counts stand unless the letters speak against them.
    gain = sum(likeness(form, word.form) for form, word in zip(forms, found, strict=True)) - sum(fits)
    return found if gain > _CLEAR_GAIN else in_order


def best_matching(forms: Sequence[str], analysed: Sequence[str]) -> list[tuple[int, int, int]]:
    """Return the matches, in order, that are most alike in sum: each is a form's place and a span of the analysis."""
    reach = abs(len(forms) - len(analysed)) + _MOST_DRIFT
    # best[end] holds the score and the matches of the forms so far with analysed[:end].
    best: list[tuple[float, _Matches]] = [(0.0, ())] * (len(analysed) + 1)
    for place, form in enumerate(forms):
        earlier = list(best)
        for end in range(1, len(analysed) + 1):
            choices = [earlier[end], best[end - 1]]
            for start in range(max(end - _MOST_JOINED, 0), end if abs(end - place) <= reach else 0):
                gain = likeness(form, "".join(analysed[start:end])) - _LEAST_LIKENESS
                choices.append((earlier[start][0] + gain, (*earlier[start][1], (place, start, end))))
            best[end] = max(choices, key=lambda choice: choice[0])
    return list(best[-1][1])


def _as_one(words: Sequence[Word]) -> Word:
    """Join a word with its clitics. The longest gives the class and the lemma."""

    def joined(parts: list[str]) -> str:
        return "=".join(part.strip("-=") for part in parts if part)

    if len(words) == 1:
        return words[0]
    host = max(words, key=lambda word: len(word.form))
    word = replace(host, form="".join(own.form for own in words), morphemes=joined([own.morphemes for own in words]))
    word.glosses = {name: joined([own.glosses.get(name, "") for own in words]) for name in host.glosses}
    word.morpheme_glosses = {
        name: joined([own.morpheme_glosses.get(name, "") for own in words]) for name in host.morpheme_glosses
    }
    return word
