"""The Monte Carlo study: five correlated means, tested with Holm's procedure."""
