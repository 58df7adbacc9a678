"""From data and a plan to a result: samples, variables, regressions and defaults."""
