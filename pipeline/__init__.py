"""Jobs, the run folder and the command line."""
