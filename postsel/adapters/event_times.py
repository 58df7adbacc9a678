"""The names that event studies give their effects, whatever the library."""

OVERALL = "overall"


def event_name(time: float) -> str:
    """``lead2`` two periods before treatment, and ``lag0`` in its first period."""
    return f"lead{-time:.12g}" if time < 0 else f"lag{abs(time):.12g}"
