"""The default method: the attachment model gives the heads, and the projected PCFG the phrases within each head's."""
