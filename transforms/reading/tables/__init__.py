"""Files with one pair a row: TSV, CSV, bars, JSON Lines, Parquet and TMX."""
