"""From what the user passes to one record of named effects with their joint covariance."""
