"""Build the effects from fitted regressions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from postsel.adapters import Adapter, open_fits
from postsel.effects.arguments import ControlGroup, Labels, Params, Results, RowLabels, Scale
from postsel.effects.choosing import Chosen, Coefficient, choose, choose_family, in_several_fits
from postsel.effects.combinations import (
    Combinations,
    combine,
    number_terms,
    resolve_terms,
    split_targets,
)
from postsel.effects.control import read_control
from postsel.effects.covariance import check_estimates, checked_covariance
from postsel.effects.naming import apply_labels, as_mapping, make_index, parts
from postsel.effects.record import Effects
from postsel.effects.scaling import divisors
from postsel.effects.stacking.covariance import repaired
from postsel.effects.stacking.joint import stack_fits
from postsel.effects.tracing import origins_of
from postsel.errors import Argument, Message, listing, suggest
from postsel.util.frames import as_pandas

Definition = dict[Coefficient, float]

_AS_TARGET = Argument("target", "NAME = EFFECT", python="targets={'new name': {effect: 1}}")


def _full_name(fits: Sequence[Adapter], fit: int, name: Hashable) -> Hashable:
    return name if len(fits) == 1 else (*parts(fits[fit].label), *parts(name))


def _names(fits: Sequence[Adapter], shown: Sequence[Chosen]) -> list[Hashable]:
    if len(fits) > 1 and len({one.fit for one in shown}) == len(shown):
        return [fits[one.fit].label for one in shown]
    return [_full_name(fits, one.fit, one.name) for one in shown]


def _find_term(
    fits: Sequence[Adapter], named: Mapping[Hashable, Definition], argument: str, term: Any
) -> tuple[tuple[Coefficient, float], ...]:
    """What an effect's name, a (fit, coefficient) pair or a coefficient is made of."""
    found: list[Definition] = [
        {(position, name): 1.0}
        for position, fit in enumerate(fits)
        for name in fit.coefficients
        if term in (name, (fit.label, name), (*parts(fit.label), name))
    ]
    if term in named and named[term] not in found:
        found.append(named[term])
    if len(found) == 1:
        return tuple(found[0].items())
    if found:
        pairs = listing((fits[fit].label, name) for one in found for fit, name in one)
        raise ValueError(
            Message(
                Argument(argument), f" names {term!r}, which is ambiguous. Say which of {pairs}."
            )
        )
    every = [_full_name(fits, i, name) for i, fit in enumerate(fits) for name in fit.coefficients]
    raise ValueError(
        Message(
            Argument(argument),
            f" names {term!r}, which is neither an effect nor an estimated coefficient. "
            f"{suggest(term, [*named, *every])}",
        )
    )


def _define(
    fits: Sequence[Adapter],
    named: Mapping[Hashable, Definition],
    weights: Combinations,
    argument: str,
) -> list[Definition]:
    """Combinations in terms of coefficients; a term may itself be a contrast within a fit."""
    definitions = []
    for name, given in weights.items():
        definition: Definition = {}
        terms = resolve_terms(name, given, partial(_find_term, fits, named, argument))
        for term, weight in terms.items():
            for coefficient, share in term:
                definition[coefficient] = definition.get(coefficient, 0.0) + weight * share
        definitions.append(definition)
    return definitions


def _choose_targets(
    fits: Sequence[Adapter], choices: list[Any], tested: Sequence[Chosen]
) -> list[Chosen]:
    chosen = [one for choice in choices for one in choose(fits, choice, "targets")]
    chosen.sort(key=lambda one: one.fit)
    taken = {one[:2] for one in tested}
    if both := [one[:2] for one in chosen if one[:2] in taken]:
        raise ValueError(
            Message(
                f"{listing(_full_name(fits, *one) for one in both)} is in both ",
                Argument("params"),
                " and ",
                Argument("targets"),
                ". An effect that was tested belongs in ",
                Argument("params"),
                "; to report it whatever the test finds, add it under a new name: ",
                _AS_TARGET,
                ".",
            )
        )
    return chosen


def _check_all_fits_used(
    fits: Sequence[Adapter], params: Any, wanted: Sequence[Coefficient]
) -> None:
    """A fit that is forgotten would silently shrink the family."""
    used = {fit for fit, _ in wanted}
    if isinstance(params, Mapping):
        idle = [
            fit.label for i, fit in enumerate(fits) if i not in used and fit.label not in params
        ]
        if idle:
            raise ValueError(
                Message(
                    Argument("params"),
                    f" has no entry for the fit {listing(idle)}. Give its tested coefficients, "
                    "or leave it out of results.",
                )
            )


def effects_from_fits(
    results: Results,
    params: Params,
    targets: Params | None,
    scale: Scale | None,
    labels: Labels | None,
    control: ControlGroup | None = None,
    *,
    groups: RowLabels | None = None,
    id: RowLabels | None = None,
    data: pd.DataFrame | None = None,
    independent: bool = False,
) -> Effects:
    """See `PostSelection` for the arguments."""
    fits, data = open_fits(results), None if data is None else as_pandas(data, "data")
    tested, contrasts = choose_family(fits, params)
    if not (n_tested := len(tested) + len(contrasts)):
        raise ValueError(
            Message(Argument("params"), " is empty. Name the coefficients that were tested.")
        )
    choices, combinations = split_targets(targets)
    # A coefficient that is also the label of a fit stays ambiguous, and is refused.
    titles = {fit.label for fit in fits} | set((as_mapping(labels, "labels") or {}).values())
    repeated = {
        name: own
        for name, own in combinations.items()
        if in_several_fits(fits, own.keys() - titles)
    }
    combinations = {name: own for name, own in combinations.items() if name not in repeated}
    choices += [[repeated]] if repeated else []
    shown = tested + _choose_targets(fits, choices, tested)

    def in_order(of_shown: list[Any], of_contrasts: Any, of_combinations: Any) -> list[Any]:
        return [*of_shown[: len(tested)], *of_contrasts, *of_shown[len(tested) :], *of_combinations]

    names = in_order(_names(fits, shown), contrasts, combinations)
    display = names if labels is None else apply_labels(names, n_tested, labels)
    own = in_order([one.terms for one in shown], [{}] * len(contrasts), [{}] * len(combinations))
    named = {n: d for each in (display, names) for n, d in zip(each, own, strict=True) if d}
    wanted, definitions = number_terms(
        in_order(
            [one.terms for one in shown],
            _define(fits, named, contrasts, "params"),
            _define(fits, named, combinations, "targets"),
        )
    )
    _check_all_fits_used(fits, params, wanted)
    plain = {next(iter(d)): n for n, d in named.items() if list(d.values()) == [1.0]}
    term_names = [plain.get(one, _full_name(fits, *one)) for one in wanted]

    n_terms = 1 + max(max(terms) for terms in definitions[:n_tested])
    joint = stack_fits(fits, wanted, groups, n_terms, id=id, data=data, independent=independent)
    check_estimates(joint.estimates, joint.cov.diagonal(), term_names)
    units = np.ones(len(wanted))
    if scale is not None:
        spellings = [
            (name, fits[fit].label, coefficient)
            for name, (fit, coefficient) in zip(term_names, wanted, strict=True)
        ]
        units = divisors(scale, spellings, [fit for fit, _ in wanted], len(fits))

    rows = in_order([one.name for one in shown], contrasts, combinations)
    sources = [(row, [wanted[i] for i in own]) for row, own in zip(rows, definitions, strict=True)]
    blocks, declared = joint.blocks or (), read_control(control, fits, data)
    coefficients = replace(
        joint,
        estimates=joint.estimates / units,
        cov=checked_covariance(repaired(joint.cov, blocks) / np.outer(units, units), term_names),
        blocks=tuple(block.divided(units) for block in blocks),
        origins=origins_of(fits, (block.fit for block in blocks), sources, n_tested, declared),
    )
    effects = combine(coefficients, definitions, make_index(names), n_tested)
    return effects if labels is None else replace(effects, names=make_index(display))
