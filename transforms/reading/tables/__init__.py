"""Read files with one pair in each row: TSV, CSV, fields separated by `|||`, JSON Lines, Parquet and TMX."""
