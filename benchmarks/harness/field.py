"""Make a linguist's file from a treebank: its words and translations, with some of its annotation but no trees."""

import re
from pathlib import Path

from harness import corpora
from treecast.transforms.reading.columns import sentence as columns


def field_file(gold: Path, *, glosses: bool = False, classes: bool = False) -> Path:
    """Return CoNLL-U with the translations in its comments. The English is that of en.raw, beside the gold."""
    blocks = gold.read_text(encoding="utf-8").strip().split("\n\n")
    english = gold.with_name("en.raw").read_text(encoding="utf-8").splitlines()
    sentences = []
    for block, line in zip(blocks, english, strict=True):
        given = columns.parse_sentence(block)
        others = [comment for comment in given.comments if re.match(r"# text(_port|_spa|\[fra]|\[rus]) =", comment)]
        rows = [_bare(row, glosses, classes) for row in given.words]
        sentences.append(columns.Sentence([f"# text_en = {line}", *others], rows).conllu())
    path = corpora.cache() / f"{gold.parent.name}{'-glosses' * glosses}{'-classes' * classes}.conllu"
    path.write_text("".join(f"{sentence}\n\n" for sentence in sentences), encoding="utf-8")
    return path


def _bare(row: columns.Row, glosses: bool, classes: bool) -> columns.Row:
    bare = columns.bare_row(row[columns.FORM])
    bare[columns.XPOS] = row[columns.XPOS] if classes else "_"
    for item in columns.misc_items(row):
        if glosses and item.startswith(("Gloss=", "MGloss=")):
            columns.add_to_misc(bare, item)
    return bare
