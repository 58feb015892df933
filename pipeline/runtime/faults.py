"""A worker's error, left on storage for the driver, since a cluster would bury it in its own tracebacks."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from treecast.pipeline.runtime.work import Work
from treecast.schemas.errors import AccessError, InputError, TreecastError
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import DamageError

FAULTS = "faults"
_KINDS = (DamageError, AccessError, InputError, TreecastError)


@contextmanager
def noting_faults(work: Work, stage: str, shard: int | None) -> Iterator[None]:
    """The shard is None for the step that concludes the stage."""
    try:
        yield
    except TreecastError as error:
        kind = next(number for number, kind in enumerate(_KINDS) if isinstance(error, kind))
        note = {"stage": stage, "shard": shard, "kind": kind, "message": str(error)}
        note["path"] = error.path if isinstance(error, DamageError) else None
        with suppress(OSError, TreecastError):
            storage.write_bytes(work.path(FAULTS, f"{stage}-{shard}.json"), json.dumps(note).encode())
        raise


def standing_fault(work: Work) -> TreecastError | None:
    """One that no later attempt got past."""
    for path in storage.files_in(work.path(FAULTS)):
        note = json.loads(storage.read_bytes(path))
        has_passed = note["shard"] is not None and work.is_marked(note["stage"], note["shard"])
        if not has_passed and not work.is_finished(note["stage"]):
            kind = _KINDS[note["kind"]]
            return DamageError(note["message"], note["path"]) if kind is DamageError else kind(note["message"])
    return None
