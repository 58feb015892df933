"""Induce tags or word classes for an untagged target, with the help of the user's lexicon if there is one."""
