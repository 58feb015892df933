"""JSON files that say what they are, and in which version of their format."""

import json
from collections.abc import Mapping
from typing import Any

from treecast.pipeline.installation import version
from treecast.schemas.errors import InputError
from treecast.transforms import storage


def write_document(path: str, kind: str, format_version: int, content: Mapping[str, Any]) -> dict[str, Any]:
    document = {"format": f"treecast {kind}", "format_version": format_version, "treecast": version(), **content}
    storage.write_bytes(path, json.dumps(document, indent=2).encode() + b"\n")
    return document


def is_document(path: str, kind: str) -> bool:
    return bool(_parsed(path, kind))


def read_document(path: str, kind: str, latest: int) -> dict[str, Any]:
    document = _parsed(path, kind)
    found = document.get("format_version")
    if type(found) is not int or found < 1:
        state = "is damaged, or is not a" if storage.exists(path) else "does not exist, and should be a"
        raise InputError(f"{path} {state} treecast {kind}. Check the path, or train the {kind} again.")
    if found > latest:
        raise InputError(f"{path} has format version {found}, from a later treecast. Upgrade treecast.")
    return document


def _parsed(path: str, kind: str) -> dict[str, Any]:
    try:
        document = json.loads(storage.read_bytes(path)) if storage.exists(path) else None
    except (ValueError, RecursionError, IsADirectoryError):
        return {}
    return document if isinstance(document, dict) and document.get("format") == f"treecast {kind}" else {}
