"""The runs that --grammar and --reuse name. What an older format lacks is made up for here, or by a file's loader."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, TypeVar

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.transforms.folders.analysis import StoredAnalysis
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.folders.work import ANALYSIS_FOLDER, fingerprint
from treecast.transforms.io import storage
from treecast.transforms.projection.pcfg.grammar import Grammar, load_grammar

Learned = TypeVar("Learned")
# A bundled model may have changed since, and what the earlier one made is still sound.
_MAY_DIFFER = ("treebank", "lexicon", "corrector_sha256", "sha256")


class EarlierRun:
    def __init__(self, path: Path) -> None:
        self._run = RunFolder(path)
        self.name = self._run.name
        self.manifest = self._run.manifest()
        # Version 1 voted on the target's tags and did not store the votes, so the new text has to vote again.
        self.voted_on_tags = self.manifest["format_version"] == 1

    @cached_property
    def grammar(self) -> Grammar:
        return load_grammar(self._run.file(GRAMMAR))

    @property
    def phrase_grammar(self) -> Grammar | None:
        """The paper's grammar, like the default's before run version 3, has treelets and cannot nest phrases."""
        return self.grammar if self.grammar.has_phrases() else None

    def has(self, name: str) -> bool:
        return storage.exists(self._run.file(GRAMMAR, name))

    def load(self, name: str, loader: Callable[[str], Learned]) -> Learned | None:
        """Return what the loader reads from this file of the run's `grammar/`, or None if there is no such file."""
        return loader(self._run.file(GRAMMAR, name)) if self.has(name) else None

    def settings(self) -> dict[str, Any]:
        return {"grammar": list(map(fingerprint, storage.files_in(self._run.file(GRAMMAR))))}


class ReusedRun(EarlierRun):
    """A run of the same job, apart from what a speaker has corrected since."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.splits_tokens = bool(self.manifest.get("splits_tokens"))
        self.folder = self._run.path
        stored = StoredAnalysis.among(storage.files_in(self._run.file(ANALYSIS_FOLDER)))
        self.analysis = stored if stored.paths else None

    def check_same_job(self, identity: Mapping[str, Any]) -> None:
        """Raise InputError if the run had other inputs or settings than the job with this identity."""
        remedy = "Only --treebank and --lexicon may differ. Give the rest as they were, or leave out --reuse."
        if "grammar" in self.manifest["settings"]:
            raise InputError(f"{self.name} was made with --grammar, so it cannot be reused. Leave out --reuse.")
        ours, theirs = (
            {role: contents_of(own["files"]) for role, own in job["inputs"].items()}
            for job in (identity, self.manifest)
        )
        if ours != theirs:
            raise InputError(f"{self.name} was made from other files, or they have changed. {remedy}")
        described = {name: identity[name] for name in ("method", "preset", "tokenisers", "settings")}
        if name := _first_difference(json.loads(json.dumps(described)), self.manifest):
            raise InputError(f"{self.name} was made with another value of {name}. {remedy}")


def contents_of(fingerprints: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return what tells the files' contents apart, wherever they lie."""
    return [own.get("sha256") or own["checksum"] for own in fingerprints]


def _first_difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str | None:
    """Return the name of a setting that both have, with different values. An earlier release may lack some."""
    for name in sorted(ours.keys() & theirs.keys() - set(_MAY_DIFFER)):
        are_groups = isinstance(ours[name], dict) and isinstance(theirs[name], dict)
        if are_groups and (name == "settings" or ours[name].keys() == theirs[name].keys()):
            if inner := _first_difference(ours[name], theirs[name]):
                return inner if name == "settings" else name
        elif ours[name] != theirs[name]:
            return name
    return None
