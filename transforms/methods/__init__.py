"""The projection methods, with one entry for each value of `--method`.

`rca` is the default, and `rca_paper.py` is its `--preset paper`. The parts that methods share are in `projection`.
"""
