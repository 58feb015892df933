"""The parts and hashed features of the constituency parser, which is a CRF over labelled n-ary trees."""
