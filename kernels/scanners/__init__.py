"""From the bytes of a file's records to arrays."""
