"""Charts and features for dependency trees."""
