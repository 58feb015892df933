"""The training data of the bundled corrector: real and made languages, and what the job projects for each."""
