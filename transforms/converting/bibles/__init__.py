"""Bibles in USFM and XML, paired by their verse numbers."""
