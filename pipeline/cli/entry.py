"""The `treecast` program, which turns each error into a message and an exit status."""

import errno
import gc
import os
import signal
import sys
from collections.abc import Sequence

from treecast.pipeline.cli.arguments import call_command
from treecast.pipeline.runtime.memory import keep_freed_memory, spare_address_space
from treecast.schemas.errors import DryRunEnded, InputError, TreecastError
from treecast.transforms.io.messages import say

_COLLECTING_RARELY = (100_000, 20, 100)  # Imports make a million objects, and hardly any garbage.
_INTERRUPTED = 128 + signal.SIGINT
_PATH_ERRORS = (errno.ENOENT, errno.EACCES, errno.EISDIR, errno.ENOTDIR, errno.EROFS, errno.EEXIST)


def run(words: Sequence[str] | None = None) -> int:
    """Run a command line. Return 0 on success, 2 for a wrong call or unusable input, 130 if interrupted, else 1."""
    try:
        call_command(words)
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


def main() -> None:
    spare_address_space()
    keep_freed_memory()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")  # Results are the same bytes on every system.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(*_COLLECTING_RARELY)
    status = run()
    gc.freeze()  # Otherwise the garbage collector would scan all of Beam's and Numba's objects again at exit.
    if status == _INTERRUPTED:
        os._exit(status)  # A worker thread may be in the midst of a long shard.
    sys.exit(status)
