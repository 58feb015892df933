"""Direct projection on one sentence, with real empty words, and rules run straight from their description."""

from itertools import combinations


def ancestors(heads, word):
    """The word, and all above it. A head is a word, "root" or None."""
    return [word, *ancestors(heads, heads[word])] if word in heads else []


def five_cases(source_heads, links, length):
    """Each target word's head and source word. The last word of a component heads it."""
    above = {word: head - 1 if head else "root" for word, head in enumerate(source_heads)}
    owners = {}
    for word in range(length):
        if sources := [source for source, target in links if target == word]:
            owners[word] = min(sources, key=lambda source: (len(ancestors(above, source)), source))
    heads = {("empty", source): "root" if head == "root" else ("empty", head) for source, head in above.items()}
    heads |= {word: ("empty", owners[word]) if word in owners else None for word in range(length)}

    def remove(empty, heir):
        head = heads.pop(empty)
        heads.update({word: head if heir is None else heir for word in heads if heads[word] == empty})
        if heir is not None:
            heads[heir] = head

    for source in above:
        remove(("empty", source), max((word for word in owners if owners[word] == source), default=None))
    tops = [word for word in heads if heads[word] == "root"]
    tops.sort(key=lambda word: (-sum(owners[word] in ancestors(above, s) for s in above), owners[word]))
    return heads | dict.fromkeys(tops[1:], *tops[:1]), owners


def crossing(heads):
    arcs = {word: sorted((word, head)) for word, head in heads.items() if isinstance(head, int)}
    pairs = [(a, b) for a, b in combinations(arcs, 2) if crosses(*sorted((arcs[a], arcs[b])))]
    return len({word for pair in pairs for word in pair})


def crosses(first, second):
    return first[0] < second[0] < first[1] < second[1]


class Sentence:
    def __init__(self, tags, directions, owners, heads, relations):
        self.tags, self.directions, self.owners, self.heads, self.relations = tags, directions, owners, heads, relations

    def passes(self, test, word, found):
        holds = {
            "any": True,
            "unattached": self.heads[word] is None,
            "root": self.heads[word] == "root",
            "unlinked": word not in self.owners,
            self.tags[word]: True,
            f"relation={self.relations[word]}": True,
            **{f"like={name}": self.tags[other] == self.tags[word] for name, other in found.items()},
        }
        return any(holds.get(atom) for atom in test.lstrip("!").split("|")) != test.startswith("!")

    def search(self, tests, place, origin, limits, found):
        def side(word):
            return 1 if word > origin else -1

        def fits(word):
            return word != origin and related[place](word) and all(self.passes(test, word, found) for test in tests)

        def is_barred(word):
            between = range(min(word, origin) + 1, max(word, origin))
            return "until" in limits and any(self.passes(limits["until"], other, found) for other in between)

        direction = self.directions[origin]
        related = {
            "left-of": lambda word: word < origin,
            "right-of": lambda word: word > origin,
            "ahead-of": lambda word: side(word) != -direction,
            "behind": lambda word: side(word) != direction,
            "near": lambda word: True,
            "head-of": lambda word: self.heads[origin] == word,
            "under": lambda word: self.heads[word] == origin,
            "sharing": lambda word: self.owners.get(word, "none") == self.owners.get(origin),
        }
        words = [w for w in self.heads if fits(w) and abs(w - origin) <= limits.get("within", 99) and not is_barred(w)]
        best = min(words, key=lambda word: (abs(word - origin), side(word) != (direction or -1)), default=None)
        while best is not None and "climb" in limits and self.passes(limits["climb"], best, found):
            head = self.heads[best]
            if not isinstance(head, int) or head == origin or side(head) != side(best):
                break
            best = head
        return best

    def match(self, word, first_tests, searches):
        found = {"a": word}
        if not all(self.passes(test, word, {}) for test in first_tests):
            return None
        for name, tests, place, origin, limits in searches:
            best = self.search(tests, place, found[origin], limits, found)
            if (best is None) != (name is None):
                return None
            found |= {name: best} if name else {}
        return found

    def act(self, verb, word, other, relation):
        heads, relations = self.heads, self.relations
        if verb == "detach":
            heads[word], relations[word] = None, "dep"
        elif verb == "label":
            relations[word] = relation if isinstance(heads[word], int) else relations[word]
        elif verb == "transfer":
            heads.update({w: other for w in heads if heads[w] == word and w not in ancestors(heads, other)})
        elif word != other:
            cyclic = word in ancestors(heads, other)
            if cyclic or (verb == "replace" and heads[word] is not None and other not in ancestors(heads, word)):
                heads[other], relations[other] = heads[word], relations[word]
            stale = cyclic or verb == "replace" or heads[word] == "root"
            heads[word], relations[word] = other, relation or ("dep" if stale else relations[word])

    def apply(self, first_tests, searches, actions):
        for found in [self.match(word, first_tests, searches) for word in sorted(self.heads)]:
            for verb, word, other, relation in actions if found else ():
                self.act(verb, found[word], found[other], relation)


def is_tree(heads):
    """Heads count from 1, with 0 for the root."""

    def reaches_root(word):
        for _ in heads:
            word = word and heads[word - 1]
        return word == 0

    return heads.count(0) == 1 and all(map(reaches_root, range(1, len(heads) + 1)))
