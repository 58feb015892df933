"""Inside-outside and word classes, for the methods that train a PCFG by EM."""
