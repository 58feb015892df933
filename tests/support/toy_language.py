"""A small language whose trees follow from its tags, and a head-final translation of it with postpositions."""

import random

import pyarrow as pa

from treecast.schemas.tables.pairs import SENTENCES

_ENDINGS = {"NOUN": "on", "VERB": "ir", "ADJ": "al"}


def _word(rng, tag, label, left=(), right=()):
    closed = {"DET": ["the", "a"], "ADP": ["in", "by"], "PUNCT": ["."]}
    form = rng.choice(closed[tag]) if tag in closed else "".join(rng.choices("bdgkmp", k=3)) + _ENDINGS[tag]
    return {"form": form, "tag": tag, "label": label, "left": list(left), "right": list(right)}


def _noun(rng, label):
    left = [_word(rng, "ADP", "case")] * (label == "obl") + [_word(rng, "DET", "det")]
    return _word(rng, "NOUN", label, left + [_word(rng, "ADJ", "amod") for _ in range(rng.randrange(3))])


def _clause(rng):
    right = [_noun(rng, label) for label in ("obj", "obl", "obl") if rng.random() < 0.6]
    return _word(rng, "VERB", "root", [_noun(rng, "nsubj")], [*right, _word(rng, "PUNCT", "punct")])


def _in_order(word, head_final, head=None):
    left, right = word["left"], word["right"]
    if head_final:
        children = [child for child in left + right if child["tag"] != "DET"]
        left, right = ([c for c in children if (c["tag"] in ("ADP", "PUNCT")) == after] for after in (False, True))
    before, after = ([w for child in side for w in _in_order(child, head_final, word)] for side in (left, right))
    return [*before, (word, head), *after]


def _row(ordered):
    places = {id(word): place for place, (word, _) in enumerate(ordered, 1)}
    columns = {"tokens": "form", "tags": "tag", "deprels": "label"}
    row = {column: [word[key] for word, _ in ordered] for column, key in columns.items()}
    return row | {"heads": [places.get(id(head), 0) for _, head in ordered]}


def toy_rows(seed, count):
    rng = random.Random(seed)
    return [_row(_in_order(_clause(rng), False)) for _ in range(count)]


def as_table(rows):
    return pa.Table.from_pylist(rows, SENTENCES)


def conllu(rows):
    def lines(row):
        words = zip(row["tokens"], row["tags"], row["heads"], row["deprels"], strict=True)
        return "".join(f"{n}\t{w}\t_\t{t}\t_\t_\t{h}\t{d}\t_\t_\n" for n, (w, t, h, d) in enumerate(words, 1))

    return "".join(lines(row) + "\n" for row in rows)


def toy_bitext(seed, count):
    """The contents of the three files, and the target's rows. Only content words are linked."""
    rng, sources, targets, links = random.Random(seed), [], [], []
    for _ in range(count):
        clause = _clause(rng)
        source, target = _in_order(clause, False), _in_order(clause, True)
        places = {id(word): place for place, (word, _) in enumerate(target)}
        links.append(" ".join(f"{n}-{places[id(w)]}" for n, (w, _) in enumerate(source) if w["tag"] in _ENDINGS))
        sources.append(_row(source))
        targets.append(_row(target))
    return {"source": conllu(sources), "target": conllu(targets), "links": links}, targets


def agreement(predicted, rows, column):
    pairs = [
        pair
        for ours, row in zip(predicted.to_pylist(), rows, strict=True)
        for pair in zip(ours, row[column], strict=True)
    ]
    return sum(ours == gold for ours, gold in pairs) / len(pairs)
