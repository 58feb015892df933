"""What the scripts that train the bundled source parsers share."""
