"""Spellings that use signs as letters.

Mark's Gospel in seven spellings and 600 Wixarika sentences are read with the defaults. "Letters" are the signs that a
model read as letters in each text, and "found" those that treecast chose. A cut is any token of such signs alone that
touches a letter, so some real punctuation counts too. "Without" is `--letters ""`.
"""

import regex
from harness import corpora, page

from treecast.pipeline.commands.project import open_bitext
from treecast.schemas.settings.commands import ProjectSettings
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs

TEXTS = {
    "Comaltepec Chinantec": ("chqNT.txt", "'‑"),
    "Dawro": ("dwrENT.txt", ""),
    "Kasua": ("khs.txt", ":"),
    "Kouya": ("kyf.txt", "'-"),
    "Maxakalí": ("mblNT.txt", "'"),
    "Uduk": ("udu.txt", "’/"),
    "Ayautla Mazatec": ("vmyNT.txt", "="),
    "Wixarika": ("wixarika.hch", "+'"),
}
QUOTED_WORD = regex.compile(r"""(?!’(?:s|t|ll|re|ve|d|m)$)["“”‘’].*\pL.*|.*\pL.*["“”‘’]""")


def read(target: str, **options: str) -> tuple[list[dict], str]:
    folder = corpora.data() / "spellings"
    source = folder / ("wixarika.es" if target.startswith("wixarika") else "engwebp.txt")
    corpus = open_bitext(ProjectSettings(source=source, target=folder / target, output="unused", **options))
    pairs = [pair for rows in in_lockstep(corpus.origins) for pair in check_pairs(rows, corpus.form).kept.to_pylist()]
    return pairs, corpus.form.target.spelling().get("letters", "")


def percent_cut(pairs: list[dict], letters: str) -> float:
    cuts = 0
    words = 0
    for pair in pairs:
        tokens = pair["tokens"]
        is_word = [bool(regex.search(r"\pL", token)) for token in tokens]
        spaces = pair["space_after"]
        words += sum(is_word)
        for place in (place for place, token in enumerate(tokens) if not token.strip(letters)):
            follows = place > 0 and is_word[place - 1] and not spaces[place - 1]
            cuts += follows or (not spaces[place] and is_word[place + 1])
    return 100 * cuts / words


def main():
    rows = []
    for name, (target, letters) in TEXTS.items():
        pairs, found = read(target)
        signs = {title: f"`{' '.join(own)}`" if own else "" for title, own in (("letters", letters), ("found", found))}
        cuts = {"with": percent_cut(pairs, letters), "without": percent_cut(read(target, letters="")[0], letters)}
        rows.append({"language": name} | signs | cuts)
    yield page.table(rows, title="Cuts per 100 words")
    english = [token for pair in read("kyf.txt")[0] for token in pair["source_tokens"]]
    quoted = sum(bool(QUOTED_WORD.fullmatch(token)) for token in english)
    yield f"Of the {len(english):,} English tokens, {quoted} keep a quotation mark."
