"""Find, from the data, what depends on the treatment although it is not moved with it.

A variable that was fixed before the assignment falls into the arms at random. So an exact
relation to the arms, of a kind that the stated randomisation would hardly ever produce, shows
either that the variable was made from the treatment or that the randomisation was another.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from postsel.bootstrap.permutation.design import TreatedDesign, refusal
from postsel.bootstrap.permutation.experiment import Experiment
from postsel.bootstrap.permutation.option import PERMUTATION, STRATA, WILD
from postsel.bootstrap.permutation.projection import Projection
from postsel.errors import Message, warn
from postsel.regression.sums import nests
from postsel.util.arrays import Floats, Ints, Mask

# Bounds on the chance that any of a fit's variables is so related to the arms by accident.
_REFUSED, _DOUBTED = 1e-4, 1e-2
_MOST_ARMS = 12
# A share of the treatment's variance between strata. Treating 5 or 6 of 11 stays below it.
_NOTABLE_SHARE = 0.01
# Fewer units than this agree in a variable by accident.
_FEW = 3
_REMEDY = Message(
    "If it is another arm, or an interaction with the treatment, name it in ",
    PERMUTATION,
    " too. If the treatment was assigned within its groups, pass them as ",
    STRATA,
    ". If it responds to the treatment, as take-up does, leave it out.",
)


def check_independence(
    design: TreatedDesign, projection: Projection, experiment: Experiment
) -> None:
    """Refuse a fit whose controls, effects, weights or sample follow the assignment."""
    _check_entities(design, experiment)
    sides = _sides(experiment)
    n_looks = len(sides) * (len(design.controls) + 3)
    findings = (found for side in sides for found in _separations(design, experiment, side))
    chance, finding = min(findings, default=(1.0, ""))
    if chance * n_looks < _REFUSED:
        raise refusal(finding)
    for column in design.assigned:
        _check_products(design, projection, column)
        _check_dose(design, column)
    if chance * n_looks < _DOUBTED:
        warn("Randomisation inference may not apply: ", finding)


def warn_of_unequal_strata(
    projections: Mapping[TreatedDesign, Projection], experiment: Experiment
) -> None:
    """Warn if a fit compares units across strata in which the arms have different shares."""
    strata = experiment.strata
    for doses in experiment.doses[:, experiment.arms]:
        expected = (np.bincount(strata, doses) / np.bincount(strata))[strata]
        for design, projection in projections.items():
            both, roots = np.array([expected, doses])[:, design.units], design.root_weights
            both -= np.average(both, axis=1, weights=roots**2)[:, None]
            between, whole = np.sum(projection(both * roots) ** 2, axis=1)
            if between > _NOTABLE_SHARE * whole and whole > 1e-10 * np.sum((both * roots) ** 2):
                warn(
                    f"The share treated differs between the strata, and fit {design.label!r} does "
                    "not control for them, so its estimates mix the effect with differences "
                    "between strata. Absorb the strata, or add their dummies to the controls."
                )
                return


def _sides(experiment: Experiment) -> list[Mask]:
    """Sets of units that the assignment picks: each arm, and the low and high doses."""
    arms, sides = experiment.arms, []
    if experiment.doses.shape[1] <= _MOST_ARMS:
        sides += [arms == arm for arm in range(experiment.doses.shape[1])]
    for doses in experiment.doses[:, arms]:
        middle = np.median(doses)
        sides += [doses == 0, doses != 0, doses <= middle, doses >= middle]
    return list({side.tobytes(): side for side in sides if 0 < side.sum() < len(side)}.values())


def _chance_of_missing(units: Ints, side: Mask, strata: Ints) -> float:
    """The probability that an assignment puts none of these units on the side."""
    sizes = np.bincount(strata)
    elsewhere = sizes - np.bincount(strata, side)
    counts = np.bincount(strata[np.unique(units)], minlength=len(sizes))

    def log_orders(totals: Ints) -> float:
        return float(np.sum(special.gammaln(totals + 1) - special.gammaln(totals - counts + 1)))

    return float(np.exp(log_orders(elsewhere) - log_orders(sizes)))


def _separations(
    design: TreatedDesign, experiment: Experiment, side: Mask
) -> Iterator[tuple[float, str]]:
    """Whatever keeps clear of one side, with the chance of that."""
    units, strata, fit = design.units, experiment.strata, f"fit {design.label!r}"
    inside, used = side[units], np.bincount(units, minlength=len(side)) > 0
    for sample in (used, ~used):
        if not side[sample].any():
            yield (
                _chance_of_missing(np.flatnonzero(sample), side, strata),
                Message(
                    f"which rows {fit} uses depends on their treatment. Fit all arms together, and "
                    "test contrasts between them; or pass as ",
                    STRATA,
                    " the groups within which it was assigned.",
                ),
            )
    if np.count_nonzero(side & used) < _FEW:
        return
    controls = design.regressors[:, design.controls]
    levels = controls[np.argmax(inside)]
    for place in np.flatnonzero(np.all(controls[inside] == levels, axis=0)):
        differing = np.unique(units[controls[:, place] != levels[place]])
        chance = _chance_of_missing(differing, side, strata)
        # However few the units, a variable that marks exactly the other side is no accident.
        marks = len(differing) == np.count_nonzero(used & ~side) >= _FEW and chance < 0.1
        name = design.coefficients[design.controls[place]]
        yield (
            0.0 if marks else chance,
            Message(f"{name!r} in {fit} is constant in one arm. ", _REMEDY),
        )
    shares = np.bincount(strata, side) / np.bincount(strata)
    for codes in () if design.scores.absorbed is None else design.scores.absorbed.factors:
        if (clear := np.bincount(codes, inside)[codes] == 0).any():
            effects, members = np.divmod(np.unique((codes * len(side) + units)[clear]), len(side))
            log_chances = np.bincount(effects, np.log1p(-shares[strata[members]]))
            yield (
                float(np.exp(log_chances.min()) * (codes.max() + 1)),
                Message(
                    f"an absorbed effect of {fit} has no unit in one arm. Absorb nothing that "
                    "depends "
                    "on the treatment; if it was assigned within those groups, pass them as ",
                    STRATA,
                    ".",
                ),
            )
    homes, weights = strata[units], design.root_weights
    if np.ptp(weights) > 0 and nests(homes[inside], weights[inside]):
        usual = np.full(len(shares), np.nan)
        usual[homes[inside]] = weights[inside]
        telling = np.bincount(strata, side & used)[homes] > 1
        yield (
            _chance_of_missing(units[telling & (weights != usual[homes])], side, strata),
            Message(
                f"the weights of {fit} depend on the treatment, as inverse probabilities do, and "
                "would not follow it. Drop them and control for the strata, or use ",
                WILD,
                ".",
            ),
        )


def _check_products(design: TreatedDesign, projection: Projection, column: int) -> None:
    """Refuse a fit that spans the treatment times a control, however that was centred or named."""
    regressors, roots = design.regressors, design.root_weights
    treatment = regressors[:, column]
    assigned = projection(np.vstack([regressors[:, design.assigned].T * roots, roots]))
    own = np.column_stack([regressors[:, design.assigned], np.ones(len(roots))])
    for other in (*design.controls, column):
        factor = regressors[:, other]
        product = (treatment - treatment.mean()) * (factor - factor.mean())
        left = _unexplained(projection((product * roots)[None])[0], assigned.T)
        if np.linalg.norm(left) >= 1e-6 * np.linalg.norm(product * roots):
            continue
        # Left to `_separations`: a product that is only the control again, and rare dummies.
        new = _unexplained(product, np.column_stack([own, factor]))
        rarest = min(len(np.unique(design.units[rows])) for rows in _cells(treatment, factor))
        if np.linalg.norm(new) > 1e-4 * np.linalg.norm(product) and rarest > 1:
            raise refusal(
                f"the controls of fit {design.label!r} include an interaction of "
                f"{design.coefficients[column]!r} with {design.coefficients[other]!r}, which is "
                "not moved with the treatment. Name it in ",
                PERMUTATION,
                " too.",
            )


def _unexplained(values: Floats, columns: Floats) -> Floats:
    return values - columns @ np.linalg.lstsq(columns, values, rcond=1e-10)[0]


def _cells(first: Floats, second: Floats) -> list[Mask]:
    """The rows in each combination of two dummies; all rows if either is no dummy."""
    if len(np.unique(first)) > 2 or len(np.unique(second)) > 2:
        return [np.ones(len(first), dtype=bool)]
    cells = 2 * (first == first[0]) + (second == second[0])
    return [cells == cell for cell in range(4)]


def _check_dose(design: TreatedDesign, column: int) -> None:
    """With too many doses to call them arms: a monotone function of them, or a few multiples."""
    doses = design.regressors[:, column]
    if (n_doses := len(np.unique(doses))) <= _MOST_ARMS:
        return
    order, given = np.argsort(doses), doses != 0
    for other in design.controls:
        values = design.regressors[:, other]
        if (n_values := len(np.unique(values))) > _MOST_ARMS:
            steps = np.diff(values[order])
            ratios = np.unique((values[given] / doses[given]).astype(np.float16))
            if steps.min() * steps.max() >= 0 or 4 * len(ratios) < min(n_doses, n_values):
                raise refusal(
                    f"{design.coefficients[other]!r} in fit {design.label!r} is a function of "
                    f"{design.coefficients[column]!r}. Name it in ",
                    PERMUTATION,
                    " too.",
                )


def _check_entities(design: TreatedDesign, experiment: Experiment) -> None:
    """A treatment that no entity of a panel ever changes was not drawn row by row."""
    if design.rows.entities is None or not design.fit.by_row:
        return
    entities = pd.factorize(design.rows.entities)[0]
    repeats = len(np.unique(design.units)) - (entities.max() + 1)
    arms = experiment.arms[design.units]
    if nests(entities, arms) and (np.bincount(arms).max() / len(arms)) ** repeats < _REFUSED:
        raise refusal(
            f"no entity of fit {design.label!r} ever changes its treatment, yet the fit is not "
            "clustered, so rows would be reassigned. Cluster it by entity."
        )
