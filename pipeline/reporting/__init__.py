"""The HTML report of a run, the warnings about its input, the drawings of `show` and the page of `tune`."""
