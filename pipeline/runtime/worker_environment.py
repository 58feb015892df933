"""What a cluster's workers are known to have, judged from Beam's options, and what a job needs them to have."""

import os
import re
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

from treecast.schemas.errors import AccessError, InputError
from treecast.transforms.io import storage

EXTRA_MODULES = {"neural": ("torch", "transformers"), "eflomal": ("eflomal",)}
_BEAM_IMAGE = re.compile(r"(apache|cloud-dataflow/v1beta3)/beam_python[\d.]+_sdk")
_OWN_PACKAGES = ("requirements_file", "setup_file", "extra_packages")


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
