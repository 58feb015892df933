"""The flag of every method that needs dependencies from a bracketed source."""

from treecast.pipeline.flags import Flag

HEAD_RULES = Flag("--head-rules", "for a bracketed source: penn, penn-functional or a file (penn)", metavar="NAME|F")
