"""Object stores, with one client for each process. They take Beam's options, and the libraries of Beam's extras."""

import importlib.util
import sys
import threading
from collections.abc import Sequence
from typing import Any

from treecast.schemas.errors import InputError
from treecast.transforms.io.stores.base import Store

_EXTRAS = {"s3": ("aws", "boto3"), "gs": ("gcp", "google.cloud.storage")}
_OPTION_PREFIXES = ("s3_", "aws_", "gcs_", "hdfs_", "azure_", "blob_service_")
_GOOGLE_OPTIONS = ("project", "no_auth", "impersonate_service_account", "gcp_oauth_scopes")
_OPENING = threading.Lock()
_OPEN: dict[str, tuple[Any, Store]] = {}  # By scheme, each with the options that it was made for.


def use_options(options: Any) -> None:
    """Make the stores use these PipelineOptions. A cluster's workers get theirs from Beam."""
    from treecast.transforms.io.quiet_beam import FileSystems

    FileSystems.set_options(options)


def use_flags(flags: Sequence[str]) -> None:
    """Apply Beam's storage flags for a command that runs no job, and raise InputError for any other flag."""
    if not flags:
        _OPEN.clear()  # Earlier options stay, but the environment may have changed.
        return
    from treecast.transforms.io.quiet_beam import beam_options

    known = beam_options.PipelineOptions([]).get_all_options()
    for number, flag in enumerate(flags):
        name = flag.removeprefix("--").partition("=")[0]
        is_value = number and not flag.startswith("-") and flags[number - 1].startswith("--")
        is_of_storage = name.startswith(_OPTION_PREFIXES) or name in _GOOGLE_OPTIONS
        if not is_value and not (is_of_storage and name in known):
            raise InputError(f"{flag} is an option neither of this command nor of Beam's storage. See --help.")
    use_options(beam_options.PipelineOptions(list(flags)))


def store_of(url: str) -> Store:
    scheme = url.partition(":")[0]
    beam_files = getattr(sys.modules.get("apache_beam.io.filesystems"), "FileSystems", None)
    options = getattr(beam_files, "_pipeline_options", None)
    with _OPENING:
        if scheme not in _OPEN or _OPEN[scheme][0] is not options:
            _OPEN[scheme] = (options, _open(scheme, url, options))
        return _OPEN[scheme][1]


def _open(scheme: str, url: str, options: Any) -> Store:
    if scheme in _EXTRAS and not _is_installed(_EXTRAS[scheme][1]):
        extra = _EXTRAS[scheme][0]
        raise InputError(f'{url}: this URL needs the extra {extra}. Run pip install "apache-beam[{extra}]".')
    if scheme == "s3":
        from treecast.transforms.io.stores.s3 import S3

        return S3(options)
    if scheme == "gs":
        from treecast.transforms.io.stores.gcs import Gcs

        return Gcs(options)
    from treecast.transforms.io.stores.other import OtherStore

    return OtherStore(url, options)


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except (ImportError, ValueError):
        return False
