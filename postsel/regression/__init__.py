"""Least squares on arrays: absorbed effects, cluster sums, leverage, sandwiches, CR2 and 2SLS."""
