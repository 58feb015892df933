"""The EM training of a PCFG, which the methods stepwise and blocks share."""
