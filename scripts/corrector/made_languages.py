"""Make a new language from the gold trees of a real one, by changing its word order and its function words.

The words still translate the English, and the trees are still right, so the real job can run on the result.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import NamedTuple


@dataclass(eq=False)
class Word:
    form: str
    tag: str
    relation: str
    head: "Word | None" = None
    gloss: str | None = None  # A word that a made language gains has None, and a word without a gloss has "".


Sentence = list[Word]
Change = Callable[[Sentence], Sentence]


class Slot(NamedTuple):
    """Where a kind of dependent stands. The shares are of the languages that put it before its head."""

    distance: float  # A dependent with a greater distance stands further out.
    verb_final_share: float
    other_share: float


_SLOTS = {
    "compound": Slot(0.5, 0.9, 0.3),
    "aux": Slot(1, 0.2, 0.9),
    "cop": Slot(1.5, 0.1, 0.9),
    "xcomp": Slot(2, 0.9, 0.02),
    "amod": Slot(2, 0.55, 0.35),
    "obj": Slot(3, 1, 0),
    "nummod": Slot(3, 0.6, 0.65),
    "advmod": Slot(3.5, 0.9, 0.5),
    "nmod": Slot(4, 0.85, 0.25),
    "det": Slot(4, 0.65, 0.5),
    "iobj": Slot(4, 0.9, 0.02),
    "obl": Slot(4.5, 0.85, 0.1),
    "acl": Slot(5, 0.5, 0.05),
    "nsubj": Slot(6, 0.93, 0.65),
    "ccomp": Slot(7, 0.45, 0.02),
    "advcl": Slot(8, 0.8, 0.2),
    "case": Slot(9, 0.08, 0.92),
    "mark": Slot(9, 0.4, 0.95),
}
_OTHER_DISTANCES = {"fixed": 0, "flat": 0.1, "clf": 0.2, "expl": 1, "csubj": 6, "cc": 11, "punct": 12}
_FAR = 10
_CLASSES: dict[str, Callable[[Word], bool]] = {
    "determiners": lambda word: word.relation == "det",
    "copulas": lambda word: word.relation == "cop",
    "auxiliaries": lambda word: word.relation == "aux",
    "adpositions": lambda word: word.relation == "case",
    "markers": lambda word: word.relation == "mark",
    "conjunctions": lambda word: word.relation == "cc",
    "particles": lambda word: word.tag == "PART",
    "subject pronouns": lambda word: word.tag == "PRON" and word.relation in ("nsubj", "expl"),
    "object pronouns": lambda word: word.tag == "PRON" and word.relation in ("obj", "iobj"),
    "possessors": lambda word: word.tag == "PRON" and word.relation == "nmod",
}
_NOMINALS = ("NOUN", "PROPN", "PRON")


def made_language(sentences: list[Sentence], random: Random) -> list[Sentence]:
    """Return the sentences in a language that is drawn at random. This changes the given words."""
    if random.random() < 0.75:
        sentences = list(map(_reordering(random), sentences))
    changes = [*_losses(random), *_additions(sentences, random), *_fusions(random), *_spellings(random)]
    for change in changes:
        sentences = list(map(change, sentences))
    return sentences


def _dependents(sentence: Sentence) -> dict[Word | None, list[Word]]:
    found = defaultdict(list)
    for word in sentence:
        found[word.head].append(word)
    return found


def _reordering(random: Random) -> Change:
    is_verb_final = random.random() < 0.55
    freedom = random.choice([0, 0, 0.03, 0.1, 0.25])
    kept_share = random.choice([0, 0.1, 0.4])
    shares_before = {}
    for relation, slot in _SLOTS.items():
        goes_first = random.random() < (slot.verb_final_share if is_verb_final else slot.other_share)
        exceptions = freedom * random.random() * (0.1 if relation in ("case", "aux", "det", "compound") else 1.5)
        if random.random() >= kept_share:
            shares_before[relation] = 1 - exceptions if goes_first else exceptions
    distances = {relation: slot.distance + random.gauss(0, 0.6) for relation, slot in _SLOTS.items()}
    if shares_before.get("nsubj", 1) < 0.5 and random.random() < 0.75:
        distances["nsubj"] = 1.8  # A subject after the verb mostly comes before the object.
    if not is_verb_final and random.random() < 0.2:
        distances["aux"] = 7
    distances |= _OTHER_DISTANCES

    def reorder(sentence: Sentence) -> Sentence:
        dependents = _dependents(sentence)
        places = {word: place for place, word in enumerate(sentence)}

        def position(word: Word) -> float:
            offset = places[word] - places[word.head]
            goes_first = random.random() < shares_before.get(word.relation, offset < 0)
            distance = max(distances.get(word.relation, _FAR), 0) + 0.01 * abs(offset)
            if word.relation in ("obj", "iobj", "obl", "advmod", "nsubj"):
                distance += abs(random.gauss(0, 0.5 + 8 * freedom))
            return -distance if goes_first else distance

        def phrase(head: Word) -> Sentence:
            positions = {head: 0.0} | {word: position(word) for word in dependents[head]}
            ordered = sorted(positions, key=positions.__getitem__)
            return [word for part in ordered for word in ([head] if part is head else phrase(part))]

        reordered = [word for root in dependents[None] for word in phrase(root)]
        if reordered[0] is not sentence[0] and sentence[0].tag != "PROPN":
            sentence[0].form = sentence[0].form.lower()
        return _without(reordered, lambda word: word is reordered[0] and word.form == ",")

    return reorder


def _without(sentence: Sentence, is_lost: Callable[[Word], bool]) -> Sentence:
    heads = {word.head for word in sentence}
    return [word for word in sentence if word in heads or word.head is None or not is_lost(word)]


def _losses(random: Random) -> list[Change]:
    share = random.choice([0, 0.1, 0.3])

    def loss(is_member: Callable[[Word], bool], rate: float) -> Change:
        return lambda sentence: _without(sentence, lambda word: is_member(word) and random.random() < rate)

    return [loss(is_member, random.choice([0.7, 1])) for is_member in _CLASSES.values() if random.random() < share]


def _fusions(random: Random) -> list[Change]:
    share = random.choice([0, 0, 0.3, 0.6, 0.95])
    fused = [is_member for is_member in _CLASSES.values() if random.random() < share]

    def fuse(sentence: Sentence) -> Sentence:
        heads = {word.head for word in sentence}
        sentence = list(sentence)
        for word in [word for word in sentence if word not in heads and word.head is not None]:
            if any(is_member(word) for is_member in fused):
                place = sentence.index(word)
                is_prefix = sentence.index(word.head) > place
                host = sentence[place + 1 if is_prefix else place - 1]
                if host.tag != "PUNCT":
                    host.form = word.form + host.form if is_prefix else host.form + word.form.lower()
                    if host.gloss and word.gloss:
                        host.gloss = f"{word.gloss}-{host.gloss}" if is_prefix else f"{host.gloss}-{word.gloss}"
                    del sentence[place]
        return sentence

    return [fuse]


def _spellings(random: Random) -> list[Change]:
    def in_small_letters(sentence: Sentence) -> Sentence:
        for word in sentence:
            word.form = word.form.lower()
        return sentence

    def unpunctuated(sentence: Sentence) -> Sentence:
        return _without(sentence, lambda word: word.tag == "PUNCT")

    return [change for change, share in ((in_small_letters, 0.35), (unpunctuated, 0.15)) if random.random() < share]


class Particle(NamedTuple):
    """A class of function words that a made language may gain."""

    tag: str
    relation: str
    has_host: Callable[[Word], bool]
    stands_like: str  # It takes the side that the language gives to this relation.
    is_at_edge: bool  # It stands outside its host's whole phrase, and not beside the host.
    most_forms: int


def _nominal(*relations: str) -> Callable[[Word], bool]:
    return lambda word: word.tag in _NOMINALS and word.relation in relations


_PARTICLES = (
    Particle("ADP", "case", _nominal("nsubj"), "case", True, 2),
    Particle("ADP", "case", _nominal("obj"), "case", True, 1),
    Particle("ADP", "case", _nominal("nmod"), "case", True, 3),
    Particle("ADP", "case", _nominal("obl", "iobj"), "case", True, 5),
    Particle("AUX", "aux", lambda word: word.tag == "VERB", "aux", False, 5),
    Particle("AUX", "aux", lambda word: word.tag == "VERB" and word.relation in ("root", "conj"), "aux", False, 3),
    Particle("SCONJ", "mark", lambda word: word.relation in ("acl", "advcl", "ccomp", "xcomp"), "mark", True, 3),
    Particle("DET", "det", lambda word: word.tag == "NOUN", "det", False, 4),
    Particle("PART", "discourse", lambda word: word.head is None, "", True, 4),
    Particle("PART", "advmod", lambda word: word.tag == "VERB", "", False, 4),
    Particle("PART", "mark", lambda word: word.relation in ("amod", "acl", "xcomp"), "case", True, 2),
    Particle("ADV", "advmod", lambda word: word.tag == "VERB", "advmod", False, 8),
    Particle("PRON", "expl", lambda word: word.tag == "VERB", "", False, 3),
    Particle("NOUN", "clf", lambda word: word.tag == "NUM", "", False, 4),
    Particle("CCONJ", "cc", lambda word: word.head is None, "cc", True, 3),
)


def _additions(sentences: list[Sentence], random: Random) -> list[Change]:
    sides: dict[str, int] = defaultdict(int)
    for sentence in sentences:
        places = {word: place for place, word in enumerate(sentence)}
        for word in sentence:
            sides[word.relation] += 1 if places[word] < places.get(word.head, 0) else -1

    def goes_first(relation: str) -> bool:
        return sides[relation] > 0 if abs(sides[relation]) > 5 else random.random() < 0.5

    share = random.choice([0, 0, 0.1, 0.25, 0.5])
    changes = [_adding(kind, goes_first(kind.stands_like), random) for kind in _PARTICLES if random.random() < share]
    if random.random() < 0.12:
        changes.insert(0, _light_verbs(goes_first("obj"), random))
    if random.random() < 0.08:
        changes.append(_subject_markers(not goes_first("obj"), random))
    return changes


def _new_forms(count: int, random: Random) -> list[str]:
    return ["".join(map(random.choice, ["ptkmnsrw", "aeiou", "ŋʔðƙ"])) for _ in range(count)]


def _agreeing(forms: list[str], word: Word) -> str:
    """Return the form that goes with the word's ending, so that the choice looks like agreement."""
    return forms[zlib.crc32(word.form[-2:].encode()) % len(forms)]


def _is_below(word: Word | None, head: Word) -> bool:
    while word is not None and word is not head:
        word = word.head
    return word is head


def _adding(kind: Particle, goes_first: bool, random: Random) -> Change:
    forms = _new_forms(random.randint(1, kind.most_forms), random)
    rate = random.choice([0.4, 0.7, 1])

    def add(sentence: Sentence) -> Sentence:
        sentence = list(sentence)
        marked = {word.head for word in sentence if word.relation == kind.relation != "aux"}
        for host in [word for word in sentence if kind.has_host(word) and word not in marked]:
            if random.random() < rate:
                phrase = [
                    word for word in sentence if kind.is_at_edge and word.tag != "PUNCT" and _is_below(word, host)
                ]
                places = list(map(sentence.index, phrase or [host]))
                particle = Word(_agreeing(forms, host), kind.tag, kind.relation, host)
                sentence.insert(places[0] if goes_first else places[-1] + 1, particle)
        return sentence

    return add


def _light_verbs(noun_goes_first: bool, random: Random) -> Change:
    """Return a change that says some verbs as a noun with one of a few verbs, as in *make mention*."""
    forms = _new_forms(random.randint(3, 12), random)
    percent = random.choice([25, 50])

    def split(sentence: Sentence) -> Sentence:
        changed = []
        for word in sentence:
            if word.tag == "VERB" and zlib.crc32(word.form[:4].encode()) % 100 < percent:
                noun = Word(word.form[:5], "NOUN", "compound", word, word.gloss)
                word.gloss = word.gloss and "do"
                word.form = _agreeing(forms, word)
                changed += [noun, word] if noun_goes_first else [word, noun]
            else:
                changed.append(word)
        return changed

    return split


def _subject_markers(goes_first: bool, random: Random) -> Change:
    """Return a change that puts an auxiliary beside each verb with a subject, in the place of a subject pronoun."""
    third_person = _new_forms(3, random)

    def mark(sentence: Sentence) -> Sentence:
        sentence = list(sentence)
        heads = {word.head for word in sentence}
        for subject in [word for word in sentence if word.relation == "nsubj" and word.head.tag == "VERB"]:
            is_replaced = subject.tag == "PRON" and subject not in heads
            form = subject.form.lower() + "ʔ" if is_replaced else _agreeing(third_person, subject)
            sentence.insert(sentence.index(subject.head) + (not goes_first), Word(form, "AUX", "aux", subject.head))
            if is_replaced:
                sentence.remove(subject)
        return sentence

    return mark
