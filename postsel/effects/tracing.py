"""Fill in the `Origin` of the effects that come from fits."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from postsel.adapters.record import Adapter
from postsel.effects.choosing import Coefficient
from postsel.effects.combinations import common
from postsel.effects.control import compare, warn_of_bases
from postsel.effects.fit import Fit
from postsel.effects.naming import parts
from postsel.effects.origin import Origin
from postsel.util.arrays import Mask


def origins_of(
    adapters: Sequence[Adapter],
    fits: Iterable[Fit],
    effects: Sequence[tuple[Hashable, Sequence[Coefficient]]],
    n_tested: int,
    declared: Mapping[Hashable, Mask],
) -> tuple[Origin, ...]:
    """From each effect's name and coefficients, and the control groups by label."""
    tested: dict[Hashable, dict[str, None]] = {}
    for _, terms in effects[:n_tested]:
        for position, name in terms:
            tested.setdefault(adapters[position].label, {})[name] = None
    by_label = {adapter.label: adapter for adapter in adapters}
    known, misplaced = {}, []
    for fit in fits:
        adapter, own = by_label[fit.label], tested.get(fit.label, {})
        names = [fit.coefficients[column] for column in fit.columns]
        whole = Origin(fit.label, None, fit.nobs, fit.cluster_counts)
        arms, frequencies = {}, None if fit.scores is None else fit.scores.frequencies
        regression = fit.regression if fit.two_stage is None else fit.two_stage.second
        absorbed = None if regression is None else regression.absorbed
        if found := compare(adapter, list(own), declared.get(fit.label), names, absorbed=absorbed):
            rest = None if found.basis == "zero" else found.summary(~found.rows, frequencies)
            whole = whole._replace(control=found.control(frequencies), treated=rest)
            arms = {name: found.summary(rows, frequencies) for name, rows in found.arms.items()}
            misplaced.append(found.misplaced)
        known[fit.label] = whole, arms, first_stage_statistics(adapter, fit)
    warn_of_bases(misplaced)
    origins = []
    for row, terms in effects:
        coefficient = common(name for _, name in terms)
        if (home := common(position for position, _ in terms)) is None:
            origins.append(Origin(None, row, coefficient=coefficient))
            continue
        whole, arms, strengths = known[adapters[home].label]
        origins.append(
            whole._replace(
                row=parts(row)[-1] if parts(row)[:-1] == parts(whole.fit) else row,
                coefficient=coefficient,
                treated=arms.get(coefficient or "", whole.treated),
                first_stage_f=strengths.get(coefficient or ""),
                has_arm=coefficient in arms,
            )
        )
    return tuple(origins)


def first_stage_statistics(adapter: Adapter, fit: Fit) -> dict[str, float]:
    """For each wanted coefficient that is instrumented, the F statistic of the instruments.

    It has the fit's own covariance type and small-sample factor.
    """
    if fit.scores is None or fit.obstacle or (arrays := adapter.instrumented()) is None:
        return {}
    found, own = {}, fit.covariance_type
    n_instruments = arrays.instruments.shape[1]
    if own.kind == "classical":
        n_rows = fit.nobs or len(arrays.outcome)
        df = min(fit.df + len(arrays.positions), n_rows - arrays.exogenous.shape[1])
        own = replace(own, factors=(1 / max(df - n_instruments, 1),))
    for number in np.flatnonzero(np.isin(arrays.positions, fit.columns)).tolist():
        slopes, regression = arrays.first_stage(number)
        scores = replace(regression, frequencies=fit.scores.frequencies)
        cov = replace(fit, covariance_type=own, scores=scores, jackknifed=None).rebuilt_cov()
        name, errors = fit.coefficients[arrays.positions[number]], np.sqrt(np.abs(np.diag(cov)))
        outcome = arrays.endogenous[:, number]
        if regression.residuals @ regression.residuals <= 1e-20 * (outcome @ outcome):
            found[name] = np.inf
        elif errors.all():
            values, vectors = np.linalg.eigh(cov / np.outer(errors, errors))
            # Too few clusters for the instruments leave no statistic.
            if values[0] > 1e-10:
                found[name] = float(np.mean((slopes / errors @ vectors) ** 2 / values))
    return found
