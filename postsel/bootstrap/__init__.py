"""Bootstrap t-statistics for the Romano-Wolf test."""
