"""Run a job on Beam: check and split its input, add and resume its stages, and publish its output."""
