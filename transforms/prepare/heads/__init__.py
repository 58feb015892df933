"""Dependencies for a bracketed source."""

from treecast.transforms.prepare.heads.finding import tree_heads, with_source_heads
from treecast.transforms.prepare.heads.rules import HeadRules, load_head_rules

__all__ = ["HeadRules", "load_head_rules", "tree_heads", "with_source_heads"]
