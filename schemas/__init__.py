"""What the data is: records, Arrow schemas and file formats. No Beam, no Numba."""
