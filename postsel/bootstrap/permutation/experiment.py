"""The arm and the stratum of every unit that is in any of the fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from postsel.bootstrap.permutation.design import PANEL_REMEDY, TreatedDesign, refusal
from postsel.bootstrap.permutation.option import STRATA, WILD
from postsel.effects.terms import variable_and_level
from postsel.errors import Argument
from postsel.matching.labels import common_codes
from postsel.matching.lookup import read_labels
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Experiment:
    """One assignment over the union of the fits' units.

    Attributes
    ----------
    variables : list
        What each assigned regressor is called in every fit.
    doses : ndarray
        The value of each of them (rows) in each arm (columns).
    arms, strata : ndarray
        Of each unit, numbered from zero.
    """

    variables: list[tuple[str, str | None]]
    doses: Floats
    arms: Ints
    strata: Ints

    def sources(self, design: TreatedDesign) -> list[int]:
        """For each moved column of a fit, the row of ``doses`` from which it is made."""
        bases = (design.products[c][0] if c in design.products else c for c in design.moved)
        return [self.variables.index(variable_and_level(design.coefficients[c])) for c in bases]


def read_experiment(designs: list[TreatedDesign], n_units: int, strata: Any) -> Experiment:
    """Put together what the fits say of each unit, and refuse if they disagree."""
    unit = "observation" if designs[0].fit.by_row else "cluster"
    known: dict[tuple[str, str | None], Floats] = {}
    spelt = {}
    for design in designs:
        for column in design.assigned:
            name, values = design.coefficients[column], design.regressors[:, column]
            spelt[key := variable_and_level(name)] = name
            if not nests(design.units, values):
                raise refusal(
                    f"{name!r} varies within {unit}s in fit {design.label!r}, so it was not "
                    f"assigned by {unit}. Cluster the fits at the level at which it was assigned "
                    "(not at all, if that is the row), or use ",
                    WILD,
                    ". If it is an interaction, put both its factors in the regression. ",
                    PANEL_REMEDY,
                )
            if not _record(known.setdefault(key, np.full(n_units, np.nan)), design.units, values):
                raise refusal(
                    f"{name!r} has other values in fit {design.label!r} than in an earlier fit "
                    f"for the same {unit}s. Code the treatment alike in all fits."
                )
    for key, values in known.items():
        if (unknown := np.isnan(values)).any():
            label = next(design.label for design in designs if unknown[design.units].any())
            raise refusal(
                f"fit {label!r} lacks the regressor {spelt[key]!r}, so the arm of some of its "
                f"{unit}s is unknown. Give every fit all the arms, coded alike."
            )
    doses, arms = np.unique(np.column_stack(list(known.values())), axis=0, return_inverse=True)
    arms, codes = arms.ravel(), _read_strata(strata, designs, n_units, unit)
    if nests(codes, arms):
        raise refusal(
            f"all {unit}s of a stratum have the same treatment, so there is nothing to reassign. ",
            STRATA,
            " are the groups within which it was drawn; clusters belong in ",
            Argument("groups", ...),
            ".",
        )
    return Experiment(list(known), np.ascontiguousarray(doses.T), arms, codes)


def _record(known: Floats, units: Ints, values: Floats) -> bool:
    """Fill in the units that are still missing; tell whether all then agree with ``values``."""
    new = np.isnan(known[units])
    known[units[new]] = values[new]
    # The same dose may have been stored in single precision for one fit.
    return bool(np.allclose(known[units], values, 1e-7, 0))


def _read_strata(strata: Any, designs: list[TreatedDesign], n_units: int, unit: str) -> Ints:
    codes = np.zeros(n_units, dtype=np.intp)
    labels, samples = [design.label for design in designs], [design.rows for design in designs]
    data = designs[0].block.data
    found = [] if strata is None else read_labels(strata, "strata", labels, samples, data)
    for groupings in zip(*found, strict=True):
        numbers = common_codes([grouping.labels for grouping in groupings])
        known = np.full(n_units, np.nan)
        for design, grouping, number in zip(designs, groupings, numbers, strict=True):
            if not _record(known, design.units, number[grouping.codes]):
                raise refusal(
                    STRATA,
                    f" puts one {unit} of fit {design.label!r} in several strata. A {unit} "
                    "is reassigned as a whole, so it must lie in one stratum, the same in all "
                    "fits.",
                )
        codes = np.unique(codes * (known.max() + 1) + known, return_inverse=True)[1]
    return codes
