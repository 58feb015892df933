"""The constituency parser: a CRF over labelled n-ary trees."""
