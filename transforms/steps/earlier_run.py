"""The run that --grammar names. What an older format lacks is made up for here, or by the loader of its file."""

from collections.abc import Callable
from typing import Any, TypeVar

from treecast.schemas.settings.options import Path
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io import storage
from treecast.transforms.projection.pcfg.grammar import load_grammar

Learned = TypeVar("Learned")


class EarlierRun:
    def __init__(self, path: Path) -> None:
        self._run = RunFolder(path)
        self.name = self._run.name
        self.manifest = self._run.manifest()
        # Version 1 voted on the target's tags and did not store the votes, so the new text has to vote again.
        self.voted_on_tags = self.manifest["format_version"] == 1
        self.grammar = load_grammar(self._run.file(GRAMMAR))
        # The paper's grammar, like the default's before run version 3, has treelets and cannot nest phrases.
        self.phrase_grammar = self.grammar if self.grammar.has_phrases() else None

    def has(self, name: str) -> bool:
        return storage.exists(self._run.file(GRAMMAR, name))

    def load(self, name: str, loader: Callable[[str], Learned]) -> Learned | None:
        """Return what the loader reads from this file of the run's `grammar/`, or None if there is no such file."""
        return loader(self._run.file(GRAMMAR, name)) if self.has(name) else None

    def settings(self) -> dict[str, Any]:
        return {"grammar": list(map(fingerprint, storage.files_in(self._run.file(GRAMMAR))))}
