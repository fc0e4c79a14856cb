"""More about one stationary household."""
