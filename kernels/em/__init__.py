"""Inside-outside, for the methods that train a PCFG by EM."""
