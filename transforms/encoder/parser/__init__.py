"""A small parser on top of a frozen multilingual encoder. Only `network` and `training` need PyTorch to be imported."""
