"""Where a job runs: on this machine's cores, or on whatever runner the user's Beam options name."""

import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from treecast.pipeline.cli.messages import warn
from treecast.pipeline.runtime.cluster_defaults import cluster_slots, with_flink_defaults
from treecast.pipeline.runtime.installation import write_wheel
from treecast.pipeline.runtime.worker_environment import WorkerEnvironment
from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.schemas.settings.running import Running, available_cores
from treecast.transforms.io import storage, stores
from treecast.transforms.passes.quiet import silence
from treecast.transforms.passes.quiet_beam import FnApiRunner, beam, beam_options

_LOCAL_RUNNERS = ("directrunner", "direct", "switchingdirectrunner", "fnapirunner", "fnapi")


class _LocalOptions(beam_options.PipelineOptions):  # type: ignore[misc]
    """Beam parses the flags anew for each view, and asks for hundreds. All views share their values, so one will do."""

    def view_as(self, kind: type) -> Any:
        views = self.__dict__.setdefault("views", {})
        if kind not in views:
            views[kind] = super().view_as(kind)
        return views[kind]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "views"}


class Execution:
    """The local runner works in threads. Kernels release the interpreter lock, so threads use every core;
    and unlike worker processes they start at once, open no port, and cannot outlive the command.
    """

    def __init__(self, workers: int | None = None, flags: Sequence[str] = ()) -> None:
        self.options = beam_options.PipelineOptions(list(flags))
        self.runner = self.options.view_as(beam_options.StandardOptions).runner or "DirectRunner"
        kind = self.runner.rpartition(".")[2].lower()
        self.is_local = kind in _LOCAL_RUNNERS
        self.may_share_disk = "dataflow" not in kind
        if kind.startswith(("flink", "portable")):
            flags = with_flink_defaults(flags, beam_options.FlinkRunnerOptions.PUBLISHED_FLINK_VERSIONS)
            self.options = beam_options.PipelineOptions(flags)
        self.workers = workers or available_cores()
        if self.is_local:
            _refuse_unknown(flags)
            self.options = _LocalOptions(list(flags))
            direct = self.options.view_as(beam_options.DirectOptions)
            if workers is None and any(flag.startswith("--direct_num_workers") for flag in flags):
                self.workers = direct.direct_num_workers or self.workers
            direct.direct_num_workers = self.workers
            direct.direct_running_mode = "in_memory"
        dry_run = self.options.view_as(beam_options.TestOptions).dry_run
        self.is_dry_run = bool(dry_run) and not self.may_share_disk
        self.slots = self.workers if self.is_local else cluster_slots(flags)  # How many shards can run at once.
        self.environment = WorkerEnvironment(kind, {} if self.is_local else self.options.get_all_options())
        self._wheel: str | None = None
        stores.use_options(self.options)

    @staticmethod
    def writing_to(output: Path, settings: Running) -> "Execution":
        """Stops at once if the workers could not write there."""
        execution = Execution(settings.workers, settings.beam_options)
        name = os.fspath(output)
        if not storage.is_local(name):
            storage.check_writable(name)
        elif not execution.may_share_disk:
            problem = f"{name} is on this machine, where Dataflow's workers cannot write. Give -o gs://BUCKET/FOLDER."
            if not execution.is_dry_run:
                raise InputError(problem)
            warn(f"Only a dry run goes on: {problem}")
        return execution

    def pipeline(self, scratch: str) -> Any:
        """Return an empty pipeline.

        All pipelines of a job share one wheel for the workers. It is put in the scratch folder of the first, which
        must outlast the others.
        """
        if self.is_local:
            return beam.Pipeline(FnApiRunner(), self.options)
        setup = self.options.view_as(beam_options.SetupOptions)
        setup.save_main_session = False  # Every step is importable, and the caller's globals may not pickle.
        if self.environment.lacks_treecast and self._wheel is None:
            self._wheel = write_wheel(scratch)
            setup.extra_packages = [*(setup.extra_packages or []), self._wheel]
        try:
            return beam.Pipeline(options=self.options)
        except (ValueError, ImportError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"Beam refuses these options: {cause}") from None

    def run(self, pipeline: Any) -> None:
        result = pipeline.run()
        try:
            result.wait_until_finish()
        except KeyboardInterrupt:
            if not self.is_local:
                result.cancel()
            raise

    def quietly(self) -> AbstractContextManager[None]:
        """Runners log each error with a traceback before they raise it. Dataflow's log is worth seeing."""
        return nullcontext() if "dataflow" in self.runner.lower() else silence()


def _refuse_unknown(flags: Sequence[str]) -> None:
    """Beam ignores what it does not know, and would hide a mistyped flag. A cluster may know more flags."""
    if not flags:
        return
    known = beam_options.PipelineOptions([]).get_all_options()
    for number, flag in enumerate(flags):
        name = re.sub(r"^--(no_)?|=.*", "", flag)
        if flag.startswith("-") and not any(option in (name, f"{name}s", f"no_{name}") for option in known):
            raise InputError(f"{flag} is an option of neither treecast nor Beam. See --help.")
        if not flag.startswith("-") and not (number and re.fullmatch(r"--[^=]+", flags[number - 1])):
            raise InputError(f"{flag} belongs to no option. If it is one of many parts, put their glob in quotes.")
