"""The X-bar grammar that EM starts from (Kuhn 2004, schemata 5)."""

import numpy as np

from treecast.kernels.charts.pcfg_layout import NO_SYMBOL, Pcfg
from treecast.schemas.formats.labels import ROOT_LABEL, UNKNOWN_LABEL, plain_label
from treecast.transforms.projection.em.training import by_relative_frequency


def xbar_grammar(tags: int) -> Pcfg:
    """Nonterminal x is the phrase XP of tag x. All the rules of a parent are equally likely."""
    xp, yp = np.divmod(np.arange(tags * tags), tags)
    x = xp + tags
    none = np.full(len(xp), NO_SYMBOL)
    schemata = [(none, xp, none), (xp, x, none), (xp, xp, yp), (xp, yp, xp), (xp, yp, x), (xp, x, yp)]
    parents, lefts, rights = np.unique(np.concatenate(schemata, axis=1), axis=1).astype(np.int32)
    ones = np.ones(len(parents), np.int64)
    return by_relative_frequency(Pcfg(tags, tags, parents, lefts, rights, ones.astype(np.float64)), ones)


def phrase_names(tags: list[str]) -> list[str]:
    """The last is the phrase of all unlisted tags. That of TO is TOPH, since TOP marks the root of a tree."""
    names = [f"{plain_label(tag)}P" for tag in [*tags, UNKNOWN_LABEL]]
    return [f"{name}H" if name == ROOT_LABEL else name for name in names]
