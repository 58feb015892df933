"""The report of a run, and the HTML and SVG that it shares with `show` and `tune`."""
