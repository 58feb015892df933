"""The settings and the stored grammar of relaxed-correspondence projection."""

import math
from dataclasses import dataclass

import pyarrow as pa

from treecast.schemas.errors import InputError

MAX_SYMBOLS = 1024


@dataclass(frozen=True)
class RcaSettings:
    threshold: float | None = None  # A rule's expected count must exceed it. None follows the corpus size.
    symbols: int = 16
    lambda_: float = 1.0
    as_published: bool = False  # No smoothing, no phrase bonus, binary trees.

    def __post_init__(self) -> None:
        if not 1 <= self.symbols <= MAX_SYMBOLS:
            raise InputError(f"--symbols is {self.symbols}, but must be from 1 to {MAX_SYMBOLS}.")
        for flag, value, most in (("--threshold", self.threshold or 0, 1e9), ("--lambda", self.lambda_, 50)):
            if not (math.isfinite(value) and 0 <= value <= most):
                raise InputError(f"{flag} is {value}, but must be from 0 to {most:,.0f}.")

    def threshold_for(self, pairs: int) -> float:
        """Growing with the corpus, the threshold keeps the grammar, and so the cost of a parse, steady."""
        return pairs / 20_000 if self.threshold is None else self.threshold


PAPER = RcaSettings(threshold=1.0, symbols=32, as_published=True)

GRAMMAR_VERSION = 1
TREELET, OTHER, TAG = "treelet", "other", "tag"  # Kinds of symbol. The one OTHER stands for all the rest.

# Nonterminals come first, by falling mass, and then the tags.
SYMBOLS = pa.schema(
    [
        ("symbol", pa.int32()),
        ("kind", pa.string()),
        ("name", pa.string()),
        ("key", pa.int64()),
        ("mass", pa.float64()),
    ]
)
RULES = pa.schema(
    [
        ("parent", pa.int32()),
        ("left", pa.int32()),
        ("right", pa.int32()),
        ("count", pa.float64()),
        ("probability", pa.float64()),
        ("rule", pa.string()),
    ]
)
