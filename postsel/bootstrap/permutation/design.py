"""One fit's regressors, split into those that move with the treatment and those that stay."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from postsel.adapters.rows import Rows, plain
from postsel.bootstrap.permutation.option import PERMUTATION, moving
from postsel.effects import terms
from postsel.effects.block import Block
from postsel.effects.fit import Fit
from postsel.errors import Argument, Message, listing, suggest
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats, Ints

PANEL_REMEDY = Message(
    "For a treatment that starts in some period, fit treated * post without unit effects, and "
    "pass ",
    moving(["treated", "treated:post"]),
    ".",
)


def refusal(*reason: str | Argument | Exception) -> ValueError:
    """The error for a design whose draws would be wrong."""
    return ValueError(Message("Randomisation inference does not apply: ", *reason))


@dataclass(frozen=True, eq=False)
class TreatedDesign:
    """A least-squares fit, as far as reassigning its treatment goes.

    Attributes
    ----------
    regressors : ndarray
        All of them, before weighting and demeaning.
    moved : list of int
        The columns that change with the assignment.
    products : dict
        For those that are interactions, the assigned column and the values that multiply it.
    wanted : list of int
        The places in ``moved`` of the coefficients behind the tested effects.
    """

    block: Block
    scores: LeastSquares
    rows: Rows
    regressors: Floats
    root_weights: Floats
    moved: list[int]
    products: dict[int, tuple[int, Floats]]
    wanted: list[int]

    @property
    def fit(self) -> Fit:
        """The fit."""
        return self.block.fit

    @property
    def units(self) -> Ints:
        """The cluster or observation of each row, numbered across fits."""
        return self.block.ways[0]

    @property
    def label(self) -> Hashable:
        """The fit's label."""
        return self.fit.label

    @property
    def coefficients(self) -> tuple[str, ...]:
        """The names of the regressors."""
        return self.fit.coefficients

    @property
    def assigned(self) -> list[int]:
        """The moved columns that are no interactions."""
        return [column for column in self.moved if column not in self.products]

    @property
    def controls(self) -> list[int]:
        """The columns that stay."""
        return [column for column in range(len(self.coefficients)) if column not in self.moved]

    def fingerprint(self) -> Hashable:
        """Equal for fits that differ in nothing but their outcome and small-sample factor."""
        absorbed, covariance_type = self.scores.absorbed, self.fit.covariance_type
        arrays = [self.regressors, self.root_weights, self.units]
        if absorbed is not None:
            arrays += absorbed.factors
            if (slopes := absorbed.slopes) is not None:
                arrays += [slopes.data, slopes.indices, slopes.indptr]
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(array.tobytes())
        kind = covariance_type.kind, covariance_type.leverage_power
        return digest.digest(), self.coefficients, tuple(self.wanted), kind


def read_design(block: Block, treatment: tuple[str, ...]) -> TreatedDesign:
    """Split the regressors of one fit in a `UnitLayout`."""
    fit, label, scores = block.fit, block.fit.label, block.fit.regression
    if scores is None:
        raise refusal(
            f"fit {label!r} is not a least-squares regression (OLS or WLS). Test the reduced form "
            "of an IV, or a linear model in place of a GLM; or use ",
            Argument("bootstrap", "score"),
            ".",
        )
    if fit.covariance_type.jackknife:
        raise refusal(
            f"fit {label!r} has jackknife standard errors, which need a refit for every cluster "
            "in every draw. Use the usual clustered ones (CRV1)."
        )
    if fit.frequencies is not None:
        raise refusal(
            f"the rows of fit {label!r} each stand for several observations, which were assigned "
            "one by one. Fit it on the observations themselves."
        )
    regressors, rows, coefficients = fit.regressors, fit.rows, fit.coefficients
    if regressors is None or rows is None:
        raise refusal(
            f"fit {label!r} has not kept its regressors, or is a regression of means or "
            "differences. Fit it in levels, and let it store its data."
        )
    moved = [
        column
        for column, name in enumerate(coefficients)
        if any(terms.stands_for(given, name) for given in treatment)
    ]
    tested = scores.columns[: block.weights.shape[1]]
    if fixed := [coefficients[column] for column in tested if column not in moved]:
        raise refusal(
            f"fit {label!r} tests {listing(fixed)}, but only {listing(treatment)} is reassigned. "
            "Name it in ",
            PERMUTATION,
            " if it is an arm or an interaction with the treatment, and otherwise move it from ",
            Argument("params"),
            " to ",
            Argument("targets"),
            ".",
        )
    design = TreatedDesign(
        block,
        scores,
        rows,
        regressors,
        np.ones(len(regressors)) if scores.root_weights is None else scores.root_weights,
        moved,
        {},
        [moved.index(column) for column in tested],
    )
    for column in moved:
        if (product := _as_product(design, column)) is not None:
            design.products[column] = product
    _check_terms(design)
    return design


def check_names(treatment: tuple[str, ...], fits: list[Fit]) -> None:
    """Refuse a name that stands for no regressor."""
    known = dict.fromkeys(name for fit in fits if fit.regression for name in fit.coefficients)
    for given in treatment:
        if not known or any(terms.stands_for(given, name) for name in known):
            continue
        if within := [name for name in known if given in terms.factors(name)]:
            raise _lacks_factors(within[0], "the tested fits")
        raise ValueError(
            Message(
                PERMUTATION,
                f" names {given!r}, which is not a regressor in any tested fit. "
                f"{suggest(given, known)}",
            )
        )


def _lacks_factors(interaction: str, where: str) -> ValueError:
    return refusal(
        f"the interaction {interaction!r} in {where} cannot be formed anew. Put each of its "
        f"factors in the regression, and name the treatment in ",
        PERMUTATION,
        ". ",
        PANEL_REMEDY,
    )


def _as_product(design: TreatedDesign, column: int) -> tuple[int, Floats] | None:
    """The moved column and the fixed variable of which this column is the product, if any."""
    regressors, name = design.regressors, design.coefficients[column]
    values, parts = regressors[:, column], terms.factors(name)
    others = [other for other in design.moved if other != column]
    bases = [other for other in others if len(terms.factors(design.coefficients[other])) == 1]
    candidates = {design.coefficients[c]: regressors[:, c] for c in design.controls}
    if len(parts) > 1:
        # The name settles which variable it is, and can point to one that was absorbed.
        candidates = {part: candidates[part] for part in parts if part in candidates} or candidates
        for part in set(parts) & set(design.rows.names()) - set(design.coefficients):
            if (found := plain(design.rows.column(part))).dtype == float:
                candidates = {part: found}
    matches = [
        (base, factor)
        for base in bases
        if not values[regressors[:, base] == 0].any()
        for factor in candidates.values()
        if np.ptp(factor) > 0 and np.allclose(values, regressors[:, base] * factor, 1e-6, 0)
    ]
    if len(matches) > 1:
        raise refusal(
            f"{name!r} in fit {design.label!r} is the treatment times a control, but the data do "
            "not tell which. Write the interaction in the formula, as in treated:female."
        )
    return matches[0] if matches else None


def _check_terms(design: TreatedDesign) -> None:
    """Refuse what the names show to depend on the treatment, if it cannot follow it."""
    coefficients = design.coefficients
    assigned = [coefficients[column] for column in design.assigned]
    for name in assigned:
        if not all(part in assigned for part in terms.factors(name)):
            raise _lacks_factors(name, f"fit {design.label!r}")
    variables = {terms.variable_and_level(name)[0] for name in assigned}
    stuck = [
        coefficients[column]
        for column in design.controls
        if any(terms.mentions(coefficients[column], variable) for variable in variables)
    ]
    if stuck:
        moved = [coefficients[column] for column in design.moved]
        raise refusal(
            f"{listing(stuck)} in fit {design.label!r} is an interaction or another function of "
            f"the treatment, and is not moved with it. Pass ",
            moving(moved + stuck),
            ".",
        )
