"""Run the `treecast` command as if on Windows: python like_windows.py WORD... [--then WORD...]...

Only treecast's own modules see the change, since the libraries choose their code by the real system. They find no
Unix modules, functions or /proc, cannot open a folder, and cannot move or delete a file that is open. Paths keep
their slashes.
"""

import builtins
import ctypes
import errno
import itertools
import os
import signal
import sys
import warnings
from contextlib import suppress
from types import ModuleType

UNIX_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
UNIX_FUNCTIONS = """
    O_DIRECTORY O_NOFOLLOW O_NONBLOCK chown fchown fdatasync fork geteuid getgid getloadavg getuid killpg lockf mkfifo
    nice posix_fadvise pread pwrite sched_getaffinity setsid statvfs sync sysconf uname
"""
UNIX_SIGNALS = "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT SIGUSR1 SIGUSR2 alarm pthread_sigmask setitimer"


class View(ModuleType):
    """A module without some of its names, and with other values for some."""

    def __init__(self, module, hidden="", **replaced):
        super().__init__(module.__name__)
        vars(self).update(replaced, _module=module, _hidden=hidden.split())

    def __getattr__(self, name):
        if name in self._hidden:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(self._module, name)


def refuse(number, path):
    raise OSError(number, os.strerror(number), path)


def load_library(name, *arguments, **named):
    if name is None:
        raise TypeError("argument of type 'NoneType' is not iterable")
    return ctypes.CDLL(name, *arguments, **named)


def open_descriptor(path, *arguments, **named):
    return refuse(errno.EACCES, path) if os.path.isdir(path) else os.open(path, *arguments, **named)


def refuse_if_open(path):
    path = os.path.realpath(path)
    for descriptor in os.listdir("/dev/fd"):
        with suppress(FileNotFoundError):
            if (os.path.realpath(f"/dev/fd/{descriptor}") + "/").startswith(path + "/"):
                refuse(errno.EACCES, path)


def remove(path):
    refuse_if_open(path)
    os.remove(path)


def replace(path, to):
    refuse_if_open(path)
    refuse_if_open(to)
    os.replace(path, to)


def rename(path, to):
    return refuse(errno.EEXIST, to) if os.path.lexists(to) else replace(path, to)


VIEWS = {
    "ctypes": View(ctypes, CDLL=load_library),
    "os": View(os, UNIX_FUNCTIONS, name="nt", open=open_descriptor, remove=remove, rename=rename, replace=replace),
    "signal": View(signal, UNIX_SIGNALS),
    "sys": View(sys, platform="win32"),
}
real_import = builtins.__import__


def windows_import(name, globals=None, locals=None, fromlist=(), level=0):
    if (globals or {}).get("__name__", "").startswith("treecast."):
        if name in UNIX_MODULES:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if name in VIEWS:
            return VIEWS[name]
    return real_import(name, globals, locals, fromlist, level)


def check_path(event, arguments):
    if event == "open" and isinstance(path := arguments[0], str | os.PathLike):
        if os.fspath(path) == "/proc/self/statm":
            refuse(errno.ENOENT, path)
        if set(os.path.basename(path)) & set('<>:"|?*'):
            refuse(errno.EINVAL, path)


def main():
    builtins.__import__ = windows_import
    sys.addaudithook(check_path)
    # The default encoding of files is not UTF-8 on Windows. This needs PYTHONWARNDEFAULTENCODING.
    warnings.filterwarnings("ignore", category=EncodingWarning)
    warnings.filterwarnings("error", category=EncodingWarning, module=r"treecast\.")
    sys.stdout.reconfigure(encoding="cp1252", newline="\r\n")
    from treecast.pipeline.cli import entry

    for is_separator, words in itertools.groupby(sys.argv[1:], lambda word: word == "--then"):
        if not is_separator:
            sys.argv = ["treecast", *words]
            try:
                entry.main()
            except SystemExit as end:
                if end.code:
                    raise


if __name__ == "__main__":
    main()
