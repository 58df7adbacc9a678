"""Name the covariance estimator for the notes of a table."""

from collections.abc import Sequence

import numpy as np

from postsel.adapters.record import CovarianceType
from postsel.effects.stacking.layout import Term


def describe(covariance_types: Sequence[CovarianceType], terms: Sequence[Term] = ()) -> str:
    """A phrase for the estimators of all fits; ``terms`` counts their clusters together."""
    first = covariance_types[0]
    if len(covariance_types) > 1 and not terms:  # independent fits
        return " or ".join(
            dict.fromkeys(describe([covariance_type]) for covariance_type in covariance_types)
        )
    if first.kind == "other":
        return first.name
    text = " or ".join(sorted({covariance_type.name for covariance_type in covariance_types}))
    if first.clusters:
        counts = [t.size for t in terms[: len(first.clusters)]] or [w.count for w in first.clusters]
        named = (
            e.clusters for e in covariance_types if all(w.name is not None for w in e.clusters)
        )
        ways = next(named, ()) if len(first.clusters) == 1 else first.clusters
        names = [str(way.name) for way in ways if way.name is not None]
        by = f" by {' and '.join(names)}" if len(names) == len(counts) else ""
        return f"{text}{by} ({' and '.join(f'{count:,}' for count in counts)} clusters)"
    if first.kernel is not None:
        lags = sorted({len(e.kernel.weights) - 1 for e in covariance_types if e.kernel is not None})
        span = str(lags[0]) if len(lags) == 1 else f"{lags[0]} to {lags[-1]}"
        return f"{first.name} ({span} lag{'' if span == '1' else 's'})"
    if len(covariance_types) > 1 and any(
        covariance_type.kind == "classical" for covariance_type in covariance_types
    ):
        text += ", with robust correlations between fits"
    return text


def describe_overlap(n_rows: int | None, terms: Sequence[Term] = ()) -> str | None:
    """A phrase for what several fits share; ``terms`` has one for each way of clustering."""
    counts = [] if n_rows is None else [_counted([n_rows], "row")]
    if terms:
        held = ([np.flatnonzero(np.bincount(units)) for units in term.units] for term in terms)
        shared = [int(np.sum(np.bincount(np.concatenate(own)) > 1)) for own in held]
        counts.append(_counted(shared, "cluster"))
    return f"the fits share {' and '.join(counts)}" if counts else None


def _counted(counts: Sequence[int], noun: str) -> str:
    numbers = " + ".join(f"{count:,}" for count in counts) if any(counts) else "no"
    return f"{numbers} {noun}{'' if numbers == '1' else 's'}"
