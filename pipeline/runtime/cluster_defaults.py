"""What a batch job needs of a cluster and Beam does not set, and how much the cluster can run at once."""

import json
import urllib.request
from collections.abc import Sequence
from http.client import HTTPException
from typing import Any

TESTED_FLINK = "1.20"
_UNKNOWN_SLOTS = 64  # Of a cluster that grows as it needs, or does not tell.
_CORES_OF_A_DATAFLOW_WORKER = 4


def stated_value(flags: Sequence[str], name: str) -> str | None:
    """The last that the flags give for an option."""
    words = [word for flag in flags for word in (flag.split("=", 1) if flag.startswith("--") else [flag])]
    values = [value for word, value in zip(words, [*words[1:], ""], strict=False) if word == f"--{name}"]
    return values[-1] if values else None


def with_flink_defaults(flags: Sequence[str], known_versions: Sequence[str]) -> list[str]:
    """Beam would take its newest Flink, one Python process for each machine, and Flink's pipelined mode."""
    overview = _overview(stated_value(flags, "flink_master"))
    slots = overview.get("slots-total")
    parallelism = stated_value(flags, "parallelism") or slots
    version = str(overview.get("flink-version")).rpartition(".")[0]
    defaults = {
        "flink_version": version if version in known_versions else TESTED_FLINK,
        "parallelism": parallelism,
        "sdk_worker_parallelism": -(-slots // overview["taskmanagers"]) if slots else parallelism,
        "execution_mode_for_batch": "BATCH_FORCED",
        "environment_cache_millis": 10_000,  # Keeps a worker, and the models that it loaded, for the next stage.
    }
    unstated = {name: value for name, value in defaults.items() if value and stated_value(flags, name) is None}
    return [*flags, *(f"--{name}={value}" for name, value in unstated.items())]


def _overview(master: str | None) -> dict[str, Any]:
    """Flink's own account of itself. If it gives none, submitting the job will say why."""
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
    counts = {"parallelism": 1, **dict.fromkeys(("max_num_workers", "num_workers"), _CORES_OF_A_DATAFLOW_WORKER)}
    for name, each in counts.items():
        if (value := stated_value(flags, name) or "").isdecimal() and int(value):
            return int(value) * each
    return _UNKNOWN_SLOTS
