"""What a step of the main job is, and what it is chosen from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.commands import ProjectSettings
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.projection.common.treebank import TargetTreebank
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.steps.earlier_run import EarlierRun, ReusedRun

Fetch = Callable[[str | Result], Any]  # Returns the value of a finished pass, given its name or its Result.
Kind = TypeVar("Kind")


class Flow(NamedTuple):
    """What one step hands to the next: the corpus, and each Evidence (or the Result that holds one) by name."""

    pairs: Passes
    evidence: Mapping[str, Result] = {}

    def with_evidence(self, name: str, kind: Result) -> "Flow":
        """Return the flow with this evidence added, or in the place of the one that has this name."""
        return self._replace(evidence={**self.evidence, name: kind})

    def kinds(self) -> list[Result]:
        return list(self.evidence.values())


class Step(ABC):
    """One step of the main job, with its settings chosen and checked. Only `apply` must be written."""

    cost = 1.0  # Its rough share of the work, where the default job on raw text costs 100. Progress is shown by it.
    announcement = ""  # What the terminal says of it before the job starts.
    kernels: tuple[str, ...] = ()  # The tasks of `warm_up` that compile its kernels ahead of time.
    working_columns = pa.schema([])  # The columns that it adds to the pairs for later steps only.
    treebank_columns = pa.schema([])  # The columns that it adds to the pairs, and that go on into the treebank.

    def settings(self) -> Mapping[str, Any]:
        """Return all that affects its result, with the fingerprints of its files. A job resumes only if it matches."""
        return {}

    def input_checks(self) -> list[Callable[[Corpus], None]]:
        """Return functions that raise InputError if the start of the input is unfit. They may run on a worker."""
        return []

    def check_input(self, corpus: Corpus) -> None:
        for check in self.input_checks():
            check(corpus)

    @abstractmethod
    def apply(self, flow: Flow) -> Flow:
        """Add its passes over `flow.pairs`, and return what the next step gets."""

    def last_word(self) -> Callable[[pa.Table], pa.Table] | None:
        """Return a function that may change the finished rows of the treebank, if the step has one."""
        return None

    def save(self, fetch: Fetch, run: RunFolder) -> Mapping[str, Any]:
        """Store what it learned in the finished run, and return its entries for the manifest."""
        return {}


class Method(Step):
    """The last step, which makes the treebank. It writes its `treebank_columns` into the rows itself."""

    cost = 30.0
    kept_treebank: TargetTreebank | None = None  # The user's trees, if their sentences are to come out as given.
    # The gold trees that the steps before the method learn from too, or None. It is set by the time they are applied.
    lessons: Result = None


class Workers(Protocol):
    """The workers of a cluster. Each method raises InputError if they cannot meet the need, or has them check it."""

    lacks_extras: bool

    def require_folder(self, path: str, remedy: str = ...) -> None: ...

    def require_extra(self, extra: str, user: str, alternative: str) -> None: ...


@dataclass
class Request:
    """All that decides which steps a job has."""

    settings: ProjectSettings
    form: PairFormat
    cluster: Workers | None  # None if the job runs in this process, or in a pipeline that we do not run.
    earlier: EarlierRun | None  # The run of --grammar.
    method: Method
    target_has_tags: bool  # It is no longer so once a step sets the target's own tags aside.
    reused: ReusedRun | None = None
    splits_tokens: bool = False  # Whether a step may divide the target's tokens into words.
    steps: list[Step] = field(default_factory=list)  # Those that are chosen so far.

    def step(self, kind: type[Kind]) -> Kind | None:
        """Return the earlier step of this class, if the job has one."""
        return next((step for step in self.steps if isinstance(step, kind)), None)
