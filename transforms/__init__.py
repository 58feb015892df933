"""Plain functions from batch to batch, and thin PTransforms over them for pipelines of your own."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from treecast.transforms.public import DeriveTags, LearnGrammar, ProjectTreebank, ProjectTrees, read_pairs

__all__ = ["DeriveTags", "LearnGrammar", "ProjectTreebank", "ProjectTrees", "read_pairs"]


def __getattr__(name: str) -> Any:
    """Import the public names on first use, since most of this layer runs without Beam."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from treecast.transforms import public

    return getattr(public, name)
