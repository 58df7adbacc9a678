"""The layouts in which estimates are exported, or typed in from a printed table."""
