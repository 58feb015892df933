"""The errors that treecast reports as a message, without a traceback."""


class TreecastError(Exception):
    """A job failed for a reason that its message explains."""


class InputError(TreecastError):
    """The call or its input is unusable. The message gives the place, the cause and the remedy."""


class AccessError(InputError):
    """Something that the call names cannot be reached or used from here. That may pass, so no work is given up."""


class DryRunEnded(TreecastError):  # noqa: N818
    """Beam built the job's graph and, as asked, ran nothing."""


def place(file: str, line: int | None = None) -> str:
    return file if line is None else f"{file}, line {line}"


class DownloadError(TreecastError):
    """A model could not be fetched. It is no fault of the input, and may pass."""
