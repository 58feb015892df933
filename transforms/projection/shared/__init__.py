"""Small parts that several methods use."""
