"""The errors that treecast reports as a message, without a traceback."""


class TreecastError(Exception):
    """A job failed for a reason that its message explains."""


class InputError(TreecastError):
    """The call or its input is unusable. The message gives the place, the cause and the remedy."""


class AccessError(InputError):
    """A file or store that the call names is out of reach. The cause may be temporary, so finished work is kept."""


class DryRunEnded(TreecastError):  # noqa: N818
    """Beam built the job's graph and, as asked, ran nothing."""


class DownloadError(TreecastError):
    """A model could not be downloaded. The input is not at fault, and a later attempt may succeed."""


def place(file: str, line: int | None = None) -> str:
    """Return "FILE" or "FILE, line N", with which a message about the input starts."""
    return file if line is None else f"{file}, line {line}"
