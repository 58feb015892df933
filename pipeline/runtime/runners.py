"""Where a job runs: on this machine's cores, or on whatever runner the user's Beam options name."""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from treecast.pipeline.runtime.installation import write_wheel
from treecast.schemas.errors import InputError
from treecast.schemas.settings.running import available_cores
from treecast.transforms.passes.quiet import silence

__all__ = ["Execution", "beam"]

_LOCAL_RUNNERS = ("directrunner", "direct", "switchingdirectrunner", "fnapirunner", "fnapi")
_OWN_ENVIRONMENTS = ("LOOPBACK", "PROCESS", "EXTERNAL")


with silence():
    import apache_beam as beam
    from apache_beam.io.filesystems import FileSystems
    from apache_beam.options import pipeline_options as beam_options
    from apache_beam.runners.portability.fn_api_runner import FnApiRunner


class Execution:
    """The local runner works in threads. Kernels release the interpreter lock, so threads use every core;
    and unlike worker processes they start at once, open no port, and cannot outlive the command.
    """

    def __init__(self, workers: int | None = None, flags: Sequence[str] = ()) -> None:
        self.options = beam_options.PipelineOptions(list(flags))
        self.runner = self.options.view_as(beam_options.StandardOptions).runner or "DirectRunner"
        self.is_local = self.runner.rpartition(".")[2].lower() in _LOCAL_RUNNERS
        self.workers = workers or available_cores()
        if self.is_local:
            _refuse_unknown(flags)
            direct = self.options.view_as(beam_options.DirectOptions)
            if workers is None and any(flag.startswith("--direct_num_workers") for flag in flags):
                self.workers = direct.direct_num_workers or self.workers
            direct.direct_num_workers = self.workers
            direct.direct_running_mode = "in_memory"
        dry_run = self.options.view_as(beam_options.TestOptions).dry_run
        self.is_dry_run = bool(dry_run) and "dataflow" in self.runner.lower()
        FileSystems.set_options(self.options)

    def pipeline(self, scratch: str) -> Any:
        """An empty pipeline. Files for the workers are put in the scratch folder."""
        if self.is_local:
            return beam.Pipeline(FnApiRunner(), self.options)
        setup = self.options.view_as(beam_options.SetupOptions)
        setup.save_main_session = False  # Every step is importable, and the caller's globals may not pickle.
        if self._workers_lack_package():
            setup.extra_packages = [*(setup.extra_packages or []), write_wheel(scratch)]
        try:
            return beam.Pipeline(options=self.options)
        except (ValueError, ImportError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"Beam refuses these options: {cause}") from None

    def _workers_lack_package(self) -> bool:
        environment = self.options.view_as(beam_options.PortableOptions).environment_type
        image = self.options.view_as(beam_options.WorkerOptions).sdk_container_image
        return not image and environment not in _OWN_ENVIRONMENTS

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
