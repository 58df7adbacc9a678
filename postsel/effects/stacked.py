"""Stacked effects with their joint covariance, by name."""

from typing import Any

import pandas as pd

from postsel.effects.arguments import Labels, Params, Results, RowLabels, Scale
from postsel.effects.from_fits import effects_from_fits
from postsel.effects.record import Effects
from postsel.util.arrays import Floats
from postsel.util.habits import with_pointers


def cluster_table(effects: Effects) -> pd.DataFrame:
    """The columns ``clusters``, ``effective_df`` and ``cr2_std_err``, for effects and targets."""
    found = effects.assessed(exact=True).reliability
    columns = {
        "clusters": pd.array([count or None for count in found.clusters], dtype="Int64"),
        "effective_df": found.df.copy(),
        "cr2_std_err": found.cr2.copy(),
    }
    return pd.DataFrame(columns, effects.names.copy())


class NamedEffects:
    """The labelled view of the effects that `StackedEffects` and `PostSelection` share."""

    _effects: Effects

    def _series(self, values: Floats, name: str) -> pd.Series:
        effects = self._effects
        return pd.Series(values[: effects.n_tested].copy(), effects.tested_names.copy(), name=name)

    @property
    def estimates(self) -> pd.Series:
        """The estimates as the fits report them, divided by ``scale``."""
        return self._series(self._effects.estimates, "estimate")

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._effects.bse, "std_err")

    @property
    def tvalues(self) -> pd.Series:
        """Their t-statistics."""
        return self._series(self._effects.tvalues, "tvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """Their joint covariance."""
        size, names = self._effects.n_tested, self._effects.tested_names
        return pd.DataFrame(self._effects.cov[:size, :size], names.copy(), names.copy(), copy=True)

    def __repr__(self) -> str:
        effects = self._effects
        overlap = f"; {effects.covariance.overlap}" if effects.covariance.overlap else ""
        return (
            f"<{type(self).__name__}: {effects.n_tested} effects; covariance "
            f"{effects.covariance}{overlap}>"
        )


class StackedEffects(NamedEffects):
    """Coefficients of several fits with their joint covariance, as `stack` returns them."""

    def __init__(self, effects: Effects) -> None:
        self._effects = effects

    @property
    def params(self) -> pd.Series:
        """`estimates`, under the name that statsmodels uses."""
        return self.estimates

    def cov_params(self) -> pd.DataFrame:
        """Return `cov`, under the name that statsmodels uses."""
        return self.cov


@with_pointers
def stack(
    results: Results,
    params: Params,
    *,
    groups: RowLabels | None = None,
    id: RowLabels | None = None,
    data: pd.DataFrame | None = None,
    independent: bool = False,
    scale: Scale | None = None,
    labels: Labels | None = None,
) -> StackedEffects:
    """Stack coefficients of several fits with their joint covariance, like Stata's ``suest``.

    Parameters
    ----------
    results, params, groups, id, data, independent, scale, labels
        As for `PostSelection`.

    Returns
    -------
    StackedEffects
        With ``estimates``, ``bse``, ``tvalues`` and ``cov``. Unless ``groups`` is given, every
        standard error is the one that its fit reports.
    """
    matching: Any = {"groups": groups, "id": id, "data": data, "independent": independent}
    return StackedEffects(effects_from_fits(results, params, None, scale, labels, **matching))
