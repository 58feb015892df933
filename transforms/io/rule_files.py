"""Read files of rules that a linguist writes, with one statement a line. An error message names the line."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from treecast.schemas.errors import InputError, place
from treecast.transforms.io import storage

CONVENTIONS = {"ud": "content words head their phrases", "functional": "function words head their phrases"}
_MOST_BYTES = 1 << 20


class Statement(NamedTuple):
    file: str
    line: int
    words: list[str]

    def mistake(self, problem: str) -> InputError:
        return InputError(f"{place(self.file, self.line)}: {problem}.")


class RuleFile(NamedTuple):
    name: str
    digest: str
    convention: str
    statements: list[Statement]  # Those after the convention.


def read_statements(name: str, shipped: Path, suffix: str) -> tuple[list[Statement], str]:
    """Return a file's statements and digest. A bare name such as `ud` means that file in the folder `shipped`."""
    known = {path.stem: path for path in sorted(shipped.glob(f"*{suffix}"))}
    path = str(known.get(name, name))
    if not storage.exists(path):
        raise InputError(f"{name}: there is no such file. Give a file of rules, or one of {', '.join(known)}.")
    with storage.open_for_reading(path) as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise InputError(f"{name} is over a megabyte long, so it is no file of rules. Check the path.")
    statements = [s for s in _statements(name, content) if s.words and not s.words[0].startswith("#")]
    return statements, hashlib.sha256(content).hexdigest()


def read_rule_file(name_or_path: str | os.PathLike[str], shipped: Path, suffix: str) -> RuleFile:
    """Read a file as `read_statements` does, and require its first statement to name a head convention."""
    name = os.fspath(name_or_path)
    statements, digest = read_statements(name, shipped, suffix)
    first = statements[0] if statements else Statement(name, 1, [])
    if first.words not in [["convention", convention] for convention in CONVENTIONS]:
        raise first.mistake("begin with " + " or ".join(f"`convention {c}` ({why})" for c, why in CONVENTIONS.items()))
    return RuleFile(name, digest, first.words[1], statements[1:])


def _statements(name: str, content: bytes) -> list[Statement]:
    statements = []
    for number, line in enumerate(content.splitlines(), 1):
        try:
            statements.append(Statement(name, number, line.decode("utf-8-sig").split()))
        except UnicodeDecodeError:
            raise Statement(name, number, []).mistake("this is not UTF-8. Save the file in that encoding") from None
    return statements
