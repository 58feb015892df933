"""The target's dependencies and phrases, weighed together: the charts and scores behind the default trees."""
