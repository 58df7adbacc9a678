"""Build the effects from fitted regressions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from postsel.adapters import Fit, open_fits
from postsel.effects.choosing import Coefficient, choose
from postsel.effects.covariance import check_estimates, checked_covariance
from postsel.effects.naming import apply_labels, make_index, parts
from postsel.effects.record import Effects
from postsel.effects.scaling import divisors
from postsel.effects.targets import resolve_terms, split_targets, with_combinations
from postsel.errors import listing, suggest
from postsel.stacking import stack_fits


def _full_name(fits: Sequence[Fit], coefficient: Coefficient) -> Hashable:
    fit, name = coefficient
    return name if len(fits) == 1 else (*parts(fits[fit].label), name)


def _names(fits: Sequence[Fit], shown: Sequence[Coefficient]) -> list[Hashable]:
    if len(fits) > 1 and len({fit for fit, _ in shown}) == len(shown):
        return [fits[fit].label for fit, _ in shown]
    return [_full_name(fits, coefficient) for coefficient in shown]


def _find_term(
    fits: Sequence[Fit], named: Mapping[Hashable, Coefficient], term: Any
) -> Coefficient:
    """The coefficient that an effect's name, a (fit, coefficient) pair or a coefficient means."""
    found = [
        (position, name)
        for position, fit in enumerate(fits)
        for name in fit.coefficients
        if term in (name, (fit.label, name), (*parts(fit.label), name))
    ]
    if term in named and named[term] not in found:
        found.append(named[term])
    if len(found) == 1:
        return found[0]
    if found:
        pairs = listing((fits[fit].label, name) for fit, name in found)
        raise ValueError(f"targets names {term!r}, which is ambiguous. Say which of {pairs}.")
    every = [_full_name(fits, (i, name)) for i, fit in enumerate(fits) for name in fit.coefficients]
    raise ValueError(
        f"targets names {term!r}, which is neither an effect nor an estimated coefficient. "
        f"{suggest(term, [*named, *every])}"
    )


def _choose_targets(
    fits: Sequence[Fit], choices: list[Any], tested: Sequence[Coefficient]
) -> list[Coefficient]:
    chosen = [one for choice in choices for one in choose(fits, choice, "targets")]
    chosen.sort(key=lambda coefficient: coefficient[0])
    if both := sorted(set(chosen) & set(tested)):
        raise ValueError(
            f"{listing(_full_name(fits, one) for one in both)} is in both params and targets. An "
            "effect that was tested belongs in params; to report it whatever the test finds, add "
            "it to targets under a new name: targets={'new name': {effect: 1}}."
        )
    return chosen


def _check_all_fits_used(fits: Sequence[Fit], params: Any, wanted: Sequence[Coefficient]) -> None:
    """A fit that is forgotten would silently shrink the family."""
    used = {fit for fit, _ in wanted}
    if isinstance(params, Mapping):
        idle = [
            fit.label for i, fit in enumerate(fits) if i not in used and fit.label not in params
        ]
        if idle:
            raise ValueError(
                f"params has no entry for the fit {listing(idle)}. Give its tested coefficients, "
                "or leave it out of results."
            )


def effects_from_fits(
    results: Any, params: Any, targets: Any, groups: Any, scale: Any, labels: Any
) -> Effects:
    """See `PostSelection` for the arguments."""
    fits = open_fits(results)
    tested = choose(fits, params, "params")
    if not tested:
        raise ValueError("params is empty. Name the coefficients that were tested.")
    choices, weights = split_targets(targets)
    shown = tested + _choose_targets(fits, choices, tested)
    names = _names(fits, shown)
    display = [*names, *weights]
    if labels is not None:
        display = apply_labels(display, len(tested), labels)

    named = dict(zip(display, shown, strict=False)) | dict(zip(names, shown, strict=True))
    find = partial(_find_term, fits, named)
    combinations = {name: resolve_terms(name, terms, find) for name, terms in weights.items()}
    wanted = list(dict.fromkeys(shown + [one for terms in combinations.values() for one in terms]))
    _check_all_fits_used(fits, params, wanted)
    all_names = names + [_full_name(fits, one) for one in wanted[len(shown) :]]

    joint = stack_fits(fits, wanted, groups, n_tested=len(tested))
    estimates, cov = joint.estimates, joint.cov
    check_estimates(estimates, cov.diagonal(), all_names)
    if scale is not None:
        spellings = [
            (name, fits[fit].label, coefficient)
            for name, (fit, coefficient) in zip(all_names, wanted, strict=True)
        ]
        units = divisors(scale, spellings, [fit for fit, _ in wanted], len(fits))
        estimates, cov = estimates / units, cov / np.outer(units, units)

    index = make_index(names)
    effects = Effects(
        names=index,
        original_names=index,
        n_tested=len(tested),
        estimates=estimates,
        cov=checked_covariance(cov, all_names),
        df=joint.df,
        use_t=joint.use_t,
        covariance=joint.description,
        nobs=joint.nobs,
        joint=joint,
    )
    position = {coefficient: i for i, coefficient in enumerate(wanted)}
    by_position = {
        name: {position[one]: weight for one, weight in terms.items()}
        for name, terms in combinations.items()
    }
    effects = with_combinations(effects, len(shown), by_position)
    return effects if labels is None else replace(effects, names=make_index(display))
