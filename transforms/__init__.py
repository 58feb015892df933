"""Plain functions from batch to batch, and their thin PTransforms."""
