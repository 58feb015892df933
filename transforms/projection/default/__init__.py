"""The default method: the attachment model's marginals guide the parse under the projected PCFG."""
