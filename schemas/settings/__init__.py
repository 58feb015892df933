"""Typed settings, from which the command line derives its flags. `--help` reads them, so they import little."""
