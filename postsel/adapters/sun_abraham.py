"""The aggregates of Sun and Abraham (2021), from pyfixest's saturated event study."""

import re
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.event_times import OVERALL, event_name
from postsel.adapters.grouping import Grouping
from postsel.adapters.influence import Influence
from postsel.adapters.pyfixest_fits import FixestFit
from postsel.adapters.record import CovarianceType
from postsel.adapters.rows import Rows
from postsel.adapters.versions import reading
from postsel.errors import listing, plural
from postsel.util.arrays import Floats, Ints

_CELL = re.compile(r"rel_time::(.+):first_treated_period::(.+)")


def sun_abraham(fit: object) -> Influence:
    """Average the cohorts' effects in a saturated event study, at each event time and overall.

    Parameters
    ----------
    fit : pyfixest model
        The result of ``pyfixest.event_study(..., estimator="saturated")``.

    Returns
    -------
    Influence
        Stands wherever a fit does. Its effects are ``lead2``, ``lead3``, ... before treatment,
        ``lag0``, ``lag1``, ... from its start, and ``overall``, the mean effect in all treated
        observations. They have the figures of ``fit.aggregate()``: each cohort is weighted by
        its share of the observations, which is taken as known, and p-values are normal.
    """
    with reading("pyfixest"):
        result: Any = fit
        if not type(fit).__module__.startswith("pyfixest.") or (
            type(fit).__name__ != "Feols" or result._method != "saturated"
        ):
            raise TypeError(
                "sun_abraham takes one result of pyfixest.event_study(..., estimator='saturated'); "
                f"got another {type(fit).__name__}."
            )
        cells = FixestFit(result)
        _check_cohorts(cells, result._data, result._gname)
        return _Aggregates(cells, _cohort_shares(cells, result._data))


def _check_cohorts(cells: FixestFit, data: pd.DataFrame, cohort: str) -> None:
    """The library dates a unit's treatment by its first treated row, and not by ``gname``."""
    dated = data["first_treated_period"]
    if count := int(((dated != 0) & (dated != data[cohort])).sum()):
        raise ValueError(
            f"In fit {cells.label!r}, pyfixest has put {plural(count, 'row')} in the wrong cohort, "
            f"as their units have no row for the period in {cohort!r}. Drop those units, or give "
            "them that row with a missing outcome, and refit."
        )


def _cohort_shares(cells: FixestFit, data: pd.DataFrame) -> pd.DataFrame:
    """A row for each coefficient, with its weight in each aggregate."""
    counts = data[data["first_treated_period"] != 0].groupby(["rel_time", "first_treated_period"])
    sizes = counts.size().drop(-1, level=0, errors="ignore")
    found = [tuple(map(float, cell)) for name in cells.coefficients for cell in _CELL.findall(name)]
    if len(found) != len(cells.coefficients):
        raise KeyError("coefficients named by rel_time and first_treated_period")
    if lost := [cell for cell in sizes.index.tolist() if cell not in found]:
        raise ValueError(
            f"Fit {cells.label!r} could not estimate the effect at (event time, cohort) "
            f"{listing(lost, most=3)}, so the others are not measured from the period before "
            "treatment. Drop the units that are treated from their first period on. If every unit "
            "is treated in the end, drop the periods from the last cohort's treatment on."
        )
    times, weights = np.array(found)[:, 0], sizes.loc[found].to_numpy(float)
    shares = {event_name(time): weights * (times == time) for time in np.unique(times)}
    table = pd.DataFrame(shares | {OVERALL: weights * (times >= 0)})
    return table / table.sum()


class _Aggregates(Influence):
    """Fixed combinations of the coefficients, which keep the fit's rows and covariance type."""

    def __init__(self, cells: FixestFit, shares: pd.DataFrame) -> None:
        self._cells, self._shares = cells, shares.to_numpy()
        rows = cells.scores(np.arange(len(shares))).influence @ self._shares
        estimates = pd.Series(cells.estimates @ self._shares, shares.columns, name=cells.label)
        super().__init__(estimates, len(rows) * rows, nobs=cells.nobs)
        self.df, self._type, self._rows = cells.df, cells.covariance_type(), cells.rows()
        self._cov = self._shares.T @ cells.covariance() @ self._shares

    def covariance(self) -> Floats:
        return self._cov

    def covariance_type(self) -> CovarianceType:
        return self._type

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        return self._cells.clustered(clusters)

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        every = np.arange(len(self._shares))
        return self._cells.jackknife(every, clusters) @ self._shares[:, columns]

    def rows(self) -> Rows:
        return self._rows
