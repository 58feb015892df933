"""Field corpora and Bibles, converted on the driver into sentences that the general reader knows."""
