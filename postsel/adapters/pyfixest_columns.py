"""The variables of a pyfixest model before demeaning, which the library does not keep."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters.pyfixest_rows import data_of
from postsel.adapters.record import Untransformed
from postsel.util.arrays import Floats, Ints


def untransformed_of(result: Any, columns: Ints) -> Untransformed | None:
    """The outcome and some regressors, made again from the fit's data where need be."""
    if result._lean:
        return None
    outcome = result._Y_untransformed.iloc[:, 0]
    if result.n_separation_na:
        outcome = outcome.drop(result.na_index.astype(int))
    if type(result).__name__ == "Quantreg":
        regressors = _quantile_regressors(result, columns)
    elif type(result).__name__ in ("Feols", "Feiv") and not result._has_fixef:
        regressors = result._X_untransformed[:, columns]
    else:
        regressors = _before_demeaning(result, "second_stage", columns)
    if regressors is None:
        return None
    weights = None if result._weights_df is None else np.ravel(result._weights_df).astype(float)
    data = Untransformed(outcome.to_numpy(float), np.asarray(regressors, dtype=float), weights)
    return _with_instruments(result, data) if result._is_iv else data


def instruments_of(result: Any) -> tuple[Ints, Ints]:
    """The places of the excluded among all instruments, and of the endogenous regressors."""
    exogenous = [*result._coefnames_z, *result._collin_vars_z]
    excluded = ~np.isin(result._coefnames_z, [*result._coefnames, *result._collin_vars])
    return np.flatnonzero(excluded), np.flatnonzero(~np.isin(result._coefnames, exogenous))


def _with_instruments(result: Any, data: Untransformed) -> Untransformed | None:
    excluded, endogenous = instruments_of(result)
    names = [str(result._coefnames_z[column]) for column in excluded]
    if result._has_fixef:
        values = _before_demeaning(result, "first_stage", excluded)
    else:
        values = result._Zd[names].to_numpy(float)
    if values is None:
        return None
    return replace(
        data,
        instruments=dict(zip(names, values.T, strict=True)),
        endogenous=tuple(str(result._coefnames[column]) for column in endogenous),
    )


def _from_data(result: Any, stage: str, columns: Ints) -> Floats | None:
    frame = data_of(result)
    if frame is None or len(frame) != len(result._u_hat):
        return None
    every = result._coefnames_z if stage == "first_stage" else result._coefnames
    names = [str(every[column]) for column in columns]
    if not all(name in frame.columns for name in names):
        return _evaluate(result, stage, names)
    return frame[names].to_numpy(float)


def _quantile_regressors(result: Any, columns: Ints) -> Floats | None:
    if hasattr(result, "_X"):
        return result._X[:, columns]
    # Several quantiles at once discard the design.
    design = _from_data(result, "second_stage", np.arange(result._k))
    if design is None or not np.allclose(design.T @ design, result._hessian):
        return None
    return design[:, columns]


def _before_demeaning(result: Any, stage: str, columns: Ints) -> Floats | None:
    if (regressors := _from_data(result, stage, columns)) is None:
        return None
    # A regressor made rightly differs from the demeaned one only by what was projected out.
    demeaned = np.asarray(result._Z if stage == "first_stage" else result._X)[:, columns]
    weighted = regressors * np.sqrt(np.reshape(result._weights, (-1, 1)))
    agree = np.allclose((weighted * demeaned).sum(axis=0), (demeaned**2).sum(axis=0), 1e-3, 0)
    return regressors if agree else None


def _evaluate(result: Any, stage: str, names: list[str]) -> Floats | None:
    """The columns of the formula's terms behind ``names``, and of the terms nested in them."""
    from formulaic import Formula
    from pyfixest.estimation.formula.factor_interaction import factor_interaction

    spec = result._model_spec[stage].rhs
    wanted = [set(part.term.factors) for part in spec.structure if set(part.columns) & set(names)]
    terms = [t for t in spec.terms if not t.degree or any(set(t.factors) <= w for w in wanted)]
    context = {"i": factor_interaction, **result._context}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit has given the same warnings already
        try:
            made = Formula(terms).get_model_matrix(result._data, context=context, na_action="raise")
            return pd.DataFrame(made)[names].to_numpy(float)
        except Exception:  # a formula runs the user's own code, which may fail in any way
            return None
