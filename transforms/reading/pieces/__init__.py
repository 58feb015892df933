"""Let workers read pieces of the input files in parallel, with the same result as reading them in one stream."""
