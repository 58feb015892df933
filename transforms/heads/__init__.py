"""Dependencies for a bracketed source."""

from treecast.transforms.heads.finding import tree_heads, with_source_heads
from treecast.transforms.heads.rules import HeadRules, load_head_rules

__all__ = ["HeadRules", "load_head_rules", "tree_heads", "with_source_heads"]
