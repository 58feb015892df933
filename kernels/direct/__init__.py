"""Direct projection (Hwa et al. 2005): copying arcs along links, correcting them by rules, and completing the tree."""
