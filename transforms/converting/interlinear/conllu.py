"""Read CoNLL-U whose comments hold the translations."""

import re

from treecast.schemas.formats.inputs import Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.converting.files import on_one_line
from treecast.transforms.converting.interlinear.examples import Example, Interlinear
from treecast.transforms.reading.detect_sentences import detect_sentences
from treecast.transforms.reading.lockstep import origin_records

_COMMENT = re.compile(r"(?m)^#[ \t]*+([^=:\n]{1,40})[=:](.*)")
_WORD = re.compile(r"(?m)^1\t[^\t\n]+(?:\t[^\t\n]*){8}$")
# These comments never hold a translation, whatever their words look like.
_OTHER = re.compile(
    r"(?i)text|.*(?:_id|\bid|url|translit.*|ortho.*|phon.*|morph.*|title)\]?|(?:new|speaker|sent_|global|label).*"
)


def is_conllu(start: str) -> bool:
    return start.lstrip().startswith("#") and bool(_WORD.search(start.replace("\r", "\n")))


def read_conllu(origin: Origin, options: ReadOptions) -> Interlinear:
    origin, form, _ = detect_sentences("target", origin, options)
    examples = []
    for records in origin_records(origin):
        for record in records.to_pylist():
            comments = {key.strip(): on_one_line(value) for key, value in _COMMENT.findall(record["text"])}
            example = Example(record["file"], record["line"], text=record["text"], damage=Damage(record["damage"]))
            example.translations = {key: value for key, value in comments.items() if not _OTHER.fullmatch(key)}
            examples += [example] * bool(example.text or example.damage)
    return Interlinear(examples, "the comments of CoNLL-U", form)
