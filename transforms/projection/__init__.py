"""The parts that several projection methods share. The methods themselves are in `methods`."""
