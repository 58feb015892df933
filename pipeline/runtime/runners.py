"""Choose where a job runs, here or on the runner that Beam's options name, and judge what its workers have."""

import json
import os
import re
import urllib.request
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from http.client import HTTPException
from importlib.util import find_spec
from typing import Any, NamedTuple

from treecast.schemas.errors import AccessError, InputError
from treecast.schemas.settings.aligning import EXTRA_MODULES
from treecast.schemas.settings.options import Path
from treecast.schemas.settings.running import Distributed, available_cores
from treecast.transforms.io import storage, stores
from treecast.transforms.io.installation import write_wheel
from treecast.transforms.io.messages import warn
from treecast.transforms.io.quiet import silence
from treecast.transforms.io.quiet_beam import FnApiRunner, beam, beam_options
from treecast.transforms.passes.beam_passes import FLINK_BATCH_MODE, WORKER_CACHE_MILLIS

_BEAM_IMAGE = re.compile(r"(apache|cloud-dataflow/v1beta3)/beam_python[\d.]+_sdk")
_OWN_PACKAGES = ("requirements_file", "setup_file", "extra_packages")
TESTED_FLINK = "1.20"
_UNKNOWN_SLOTS = 64  # This is assumed of a cluster that scales itself, or does not report its size.
_CORES_OF_A_DATAFLOW_WORKER = 4
_LOCAL_RUNNERS = ("directrunner", "direct", "switchingdirectrunner", "fnapirunner", "fnapi")


class Need(NamedTuple):
    """A folder or a module that the workers must find, and the message for a worker that does not."""

    name: str
    is_folder: bool
    message: str


class WorkerEnvironment:
    """What a job needs of its workers. A need that they surely cannot meet is refused; the rest go into `needs`."""

    def __init__(self, runner: str, options: dict[str, Any]) -> None:
        """Take the runner's class name in lower case, and the values of all Beam's options."""
        self._is_dataflow = "dataflow" in runner
        image = _dataflow_image(options) if self._is_dataflow else _docker_image(options)
        has_containers = self._is_dataflow or _starts_docker(runner, options)
        self._has_beam_image = has_containers and (not image or bool(_BEAM_IMAGE.search(image)))
        packages = map(os.path.basename, options.get("extra_packages") or ())
        self.lacks_treecast = self._has_beam_image and not any(name.startswith("treecast-") for name in packages)
        self.lacks_extras = self._has_beam_image and not any(map(options.get, _OWN_PACKAGES))
        self.needs: list[Need] = []

    def require_folder(self, path: str, remedy: str = "Copy it to gs:// or s3://, and give its URL.") -> None:
        if not storage.is_local(path):
            return
        message = f"{path} is on this machine, where the workers cannot read it. {remedy}"
        if self._has_beam_image and self._is_dataflow:
            raise InputError(message)
        self.needs.append(Need(path, True, message))

    def require_extra(self, extra: str, user: str, alternative: str) -> None:
        """Require an extra. In the message, `user` names what needs it, and `alternative` how to do without it."""
        message = (
            f"{user} needs the extra `{extra}`, which the workers lack. "
            f"Install it there, as the Dockerfile does with EXTRAS={extra}, or {alternative}."
        )
        if self.lacks_extras:
            raise InputError(message)
        self.needs += [Need(module, False, message) for module in EXTRA_MODULES[extra]]


def check_needs(_shard: int, needs: Sequence[Need]) -> int:
    """Raise the message of the first need that this worker does not meet. Otherwise count one checked shard."""
    for need in needs:
        if not (os.path.isdir(need.name) if need.is_folder else find_spec(need.name)):
            raise AccessError(need.message)
    return 1


def _dataflow_image(options: dict[str, Any]) -> str | None:
    return options.get("sdk_container_image") or options.get("worker_harness_container_image")


def _docker_image(options: dict[str, Any]) -> str | None:
    """Return the image for any runner but Dataflow. Those runners ignore --sdk_container_image."""
    stated = dict(option.partition("=")[::2] for option in options.get("environment_options") or ())
    return stated.get("docker_container_image") or options.get("environment_config")


def _starts_docker(runner: str, options: dict[str, Any]) -> bool:
    """Tell whether the workers run in containers. By default they do, unless Beam starts the cluster itself."""
    if stated := options.get("environment_type"):
        return "docker" in stated.lower()
    if runner.startswith("flink"):
        return options["flink_master"] not in ("[auto]", "[local]") or bool(options.get("output_executable_path"))
    if runner.startswith("spark"):
        return not options["spark_master_url"].startswith("local") or bool(options.get("output_executable_path"))
    return runner.startswith("portable")


def stated_value(flags: Sequence[str], name: str) -> str | None:
    """Return the last value that the flags give for the option `name`, or None."""
    words = [word for flag in flags for word in (flag.split("=", 1) if flag.startswith("--") else [flag])]
    values = [value for word, value in zip(words, [*words[1:], ""], strict=False) if word == f"--{name}"]
    return values[-1] if values else None


def with_flink_defaults(flags: Sequence[str], known_versions: Sequence[str]) -> list[str]:
    """Return the flags, with values that suit a batch job added for the Flink options that they leave out.

    Beam's own defaults are its newest Flink, one Python process for each machine, and Flink's pipelined mode.
    """
    overview = _overview(stated_value(flags, "flink_master"))
    slots = overview.get("slots-total")
    parallelism = stated_value(flags, "parallelism") or slots
    version = str(overview.get("flink-version")).rpartition(".")[0]
    defaults = {
        "flink_version": version if version in known_versions else TESTED_FLINK,
        "parallelism": parallelism,
        "sdk_worker_parallelism": -(-slots // overview["taskmanagers"]) if slots else parallelism,
        "execution_mode_for_batch": FLINK_BATCH_MODE,
        "environment_cache_millis": WORKER_CACHE_MILLIS,
    }
    unstated = {name: value for name, value in defaults.items() if value and stated_value(flags, name) is None}
    return [*flags, *(f"--{name}={value}" for name, value in unstated.items())]


def _overview(master: str | None) -> dict[str, Any]:
    """Return Flink's /overview, or an empty dict if it does not answer. Submitting the job will then report why."""
    if master in (None, "[auto]", "[local]"):
        return {}
    try:
        with urllib.request.urlopen(
            f"{'' if '://' in str(master) else 'http://'}{master}/overview", timeout=5
        ) as answer:
            found = json.load(answer)
    except (OSError, ValueError, HTTPException):
        return {}
    return found if isinstance(found, dict) else {}


def cluster_slots(flags: Sequence[str]) -> int:
    """Estimate from the flags how many shards a cluster can run at once."""
    counts = {"parallelism": 1, **dict.fromkeys(("max_num_workers", "num_workers"), _CORES_OF_A_DATAFLOW_WORKER)}
    for name, each in counts.items():
        if (value := stated_value(flags, name) or "").isdecimal() and int(value):
            return int(value) * each
    return _UNKNOWN_SLOTS


class _LocalOptions(beam_options.PipelineOptions):  # type: ignore[misc]
    """Options that cache their views, because Beam asks for hundreds and would parse the flags again for each."""

    def view_as(self, kind: type) -> Any:
        views = self.__dict__.setdefault("views", {})
        if kind not in views:
            views[kind] = super().view_as(kind)
        return views[kind]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "views"}


class Execution:
    """The runner of a job, with its Beam options and what is known of its workers.

    The local runner uses threads. Kernels release the interpreter lock, so threads use every core. Unlike worker
    processes, they start at once, open no port, and cannot outlive the command.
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
        self.cluster = None if self.is_local else self.environment
        self._wheel: str | None = None
        stores.use_options(self.options)

    @staticmethod
    def writing_to(output: Path, settings: Distributed) -> "Execution":
        """Return the Execution for a command's settings, after checking that its workers can write to `output`."""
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
        """Return a context that hides the tracebacks which runners log before raising. Dataflow's useful log stays."""
        return nullcontext() if "dataflow" in self.runner.lower() else silence()


def _refuse_unknown(flags: Sequence[str]) -> None:
    """Refuse mistyped flags, which Beam would ignore. This suits only local runs, as a cluster may know more flags."""
    if not flags:
        return
    known = beam_options.PipelineOptions([]).get_all_options()
    for number, flag in enumerate(flags):
        name = re.sub(r"^--(no_)?|=.*", "", flag)
        if flag.startswith("-") and not any(option in (name, f"{name}s", f"no_{name}") for option in known):
            raise InputError(f"{flag} is an option of neither treecast nor Beam. See --help.")
        if not flag.startswith("-") and not (number and re.fullmatch(r"--[^=]+", flags[number - 1])):
            raise InputError(f"{flag} belongs to no option. If it is one of many parts, put their glob in quotes.")
