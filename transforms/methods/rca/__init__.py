"""The default method: the attachment model chooses the heads, and a projected PCFG nests their dependents."""
