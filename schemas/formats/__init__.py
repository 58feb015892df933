"""The input formats, the text of bracketed trees, the labels of phrases and of UD, and the limits on sizes."""
