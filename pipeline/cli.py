"""The `treecast` command: flags to a Python call, and errors to a message and an exit status."""

import argparse
import ctypes
import errno
import importlib
import os
import pkgutil
import resource
import signal
import sys
from collections.abc import Sequence
from typing import Any

from treecast.pipeline import usage
from treecast.pipeline.flags import Command, Flag
from treecast.pipeline.installation import version
from treecast.pipeline.messages import say
from treecast.schemas.errors import DryRunEnded, InputError, TreecastError

_FIRST_COMMANDS = ("project", "align", "export", "evaluate", "show")
_M_ARENA_MAX = -8  # From glibc's malloc.h.
_INTERRUPTED = 128 + signal.SIGINT
_PATH_ERRORS = (errno.ENOENT, errno.EACCES, errno.EISDIR, errno.ENOTDIR, errno.EROFS, errno.EEXIST)


def _usage(name: str) -> Command:
    command: Command = importlib.import_module(f"treecast.pipeline.usage.{name}").COMMAND
    return command


def _add_flag(group: Any, flag: Flag) -> None:
    details: dict[str, Any] = {"help": flag.help.replace("%", "%%")}
    if flag.type is bool:
        details["action"] = "store_false" if flag.name.startswith("--no-") else "store_true"
    else:
        metavar = flag.metavar or (None if flag.choices else "N" if flag.type is int else "X")
        details |= {"type": flag.type, "choices": flag.choices, "metavar": metavar}
        details["action"] = "append" if flag.repeats else "store"
    if flag.name.startswith("-"):
        details |= {"dest": flag.argument, "required": flag.required, "default": argparse.SUPPRESS}
    group.add_argument(*filter(None, [flag.short, flag.name]), **details)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("treecast", description="Project syntax across a bitext into a treebank.")
    parser.add_argument("--version", action="version", version=f"treecast {version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in dict.fromkeys([*_FIRST_COMMANDS, *(module.name for module in pkgutil.iter_modules(usage.__path__))]):
        command = _usage(name)
        every = [flag for flags in command.groups.values() for flag in flags]
        needed = [
            f"{f.short or f.name} {f.metavar or '...'}" if f.required else f.metavar
            for f in every
            if f.required or not f.name.startswith("-")
        ]
        sub = commands.add_parser(
            name,
            help=command.summary,
            usage=" ".join([f"treecast {name}", *map(str, needed), "[options]"]),
            prog=f"treecast {name}",
            description=command.summary[0].upper() + command.summary[1:] + ".",
            epilog="Any other option goes to Beam, as in --runner FlinkRunner." * command.takes_beam_options,
            allow_abbrev=False,
        )
        added = set()
        for heading, flags in command.groups.items():
            shared = [flag.name for flag in flags if flag.name in added]
            group = sub.add_argument_group(heading, f"also {', '.join(shared)}" if shared else None)
            for flag in flags:
                if flag.name not in added:
                    _add_flag(group, flag)
                    added.add(flag.name)
    return parser


def _call(words: Sequence[str] | None) -> None:
    parser = build_parser()
    known, others = parser.parse_known_args(words)
    arguments = vars(known)
    name, as_json = arguments.pop("command"), arguments.pop("json", False)
    command = _usage(name)
    if command.takes_beam_options:
        arguments["beam_options"] = others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    result = getattr(importlib.import_module(f"treecast.pipeline.commands.{name}"), name)(**arguments)
    if command.present:
        print(command.present(result, as_json))
    sys.stdout.flush()


def run(words: Sequence[str] | None = None) -> int:
    """The exit status: 0 on success, 2 for a wrong call or unusable input, 1 for any other failure."""
    try:
        _call(words)
    except TreecastError as error:
        say(f"treecast: {error}")
        return 2 if isinstance(error, InputError) else 0 if isinstance(error, DryRunEnded) else 1
    except BrokenPipeError:  # Whoever reads our output, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, and run the same command to resume." if full else "Check the path."
        say(f"treecast: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}. {remedy}")
        return 2 if error.errno in _PATH_ERRORS else 1
    except MemoryError:
        say("treecast: out of memory. Give fewer --workers, a lower --max-words or a smaller --shard-size.")
        return 1
    except KeyboardInterrupt:
        say("treecast: interrupted. The same command resumes a job.")
        return _INTERRUPTED
    return 0


def _spare_address_space() -> None:
    """Under `ulimit -v`, as batch schedulers set it, allocators must not reserve gigabytes that they never use."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if set_malloc_option := getattr(ctypes.CDLL(None), "mallopt", None):
            set_malloc_option(_M_ARENA_MAX, 2)


def main() -> None:
    _spare_address_space()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = run()
    if status == _INTERRUPTED:
        os._exit(status)  # A worker thread may be in the midst of a long shard.
    sys.exit(status)
