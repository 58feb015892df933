"""The toy language, written with each postposition joined to its noun, and with one contraction."""

from support.toy_language import toy_bitext


def tokens_of(row):
    """Each token with the places of its words. A joined *in* is spelled *u*, which is no mere cut."""
    tokens = []
    for place, (form, tag) in enumerate(zip(row["tokens"], row["tags"], strict=True)):
        if tag == "ADP":
            host, places = tokens.pop()
            tokens.append((host + {"in": "u", "by": "by"}[form], [*places, place]))
        else:
            tokens.append((form, [place]))
    return tokens


def text_of(row):
    return " ".join(form for form, _ in tokens_of(row)).replace(" .", ".")


def with_ranges(rows):
    """The rows as CoNLL-U."""
    lines = []
    for number, row in enumerate(rows):
        lines += [f"# sent_id = {number}", f"# text = {text_of(row)}"]
        tokens = tokens_of(row)
        for order, (form, places) in enumerate(tokens):
            misc = "SpaceAfter=No" if order == len(tokens) - 2 else "_"
            if len(places) > 1:
                lines.append("\t".join([f"{places[0] + 1}-{places[-1] + 1}", form, *"_______", misc]))
            for at in places:
                word, tag, head, relation = (row[name][at] for name in ("tokens", "tags", "heads", "deprels"))
                own = "_" if len(places) > 1 else misc
                lines.append(f"{at + 1}\t{word}\t_\t{tag}\t_\t_\t{head}\t{relation}\t_\t{own}")
        lines.append("")
    return lines


def clitic_bitext(seed, count):
    """The contents of the source and the raw target, and the target's rows."""
    contents, rows = toy_bitext(seed, count)
    return {"source": contents["source"], "target": list(map(text_of, rows))}, rows


def spanish_trees():
    """Partial CoNLL-U for a sentence of the bundled sample, and for another that has a contraction."""
    first = "Pica las cebollas y fríe las en aceite de oliva durante diez minutos ."
    lines = []
    for words, place, token in ((first, 5, "fríelas"), ("Vengo de el mar .", 2, "del")):
        rows = [
            f"{number}\t{word}\t_\t_\t_\t_\t{int(number > 1)}\t_\t_\t_" for number, word in enumerate(words.split(), 1)
        ]
        rows.insert(place - 1, "\t".join([f"{place}-{place + 1}", token, *"________"]))
        lines += [*rows, ""]
    return lines
