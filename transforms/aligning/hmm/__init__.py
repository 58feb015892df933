"""The built-in aligner: two HMMs that are trained to agree."""
