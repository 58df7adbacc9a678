"""A plan's regressions, with the standard errors of Stata's reghdfe and ivreghdfe.

Those are also the ones of ``regress``, and of ``ivregress 2sls`` with ``small``. Refusals are
clauses, to follow the name of the regression.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from postsel.adapters.grouping import Grouping
from postsel.adapters.record import (
    Adapter,
    CovarianceType,
    Untransformed,
    clustered,
    robust,
    root_weights,
)
from postsel.adapters.rows import Rows
from postsel.errors import Key, Message, listing, plural
from postsel.regression.absorb import Absorbed
from postsel.regression.instruments import Instrumented
from postsel.regression.least_squares import LeastSquares, Moments, Scores
from postsel.regression.reghdfe import ABSORBED, COLLINEAR, convention, counted_effects, independent
from postsel.regression.sandwich import cluster_terms_of, cross_products
from postsel.util.arrays import Floats, Ints

# A control whose mean is this many standard deviations is centred, to tell it from the constant.
_FAR_FROM_ZERO = 1e4
# A clustered variance that is this share of the unclustered one is rounding error.
_CANCELLED = 1e-12
_BLOCK = 2**21


@dataclass(frozen=True, eq=False)
class Sample:
    """A regression's variables but for its outcome. ``absorbed`` and ``clusters`` are codes."""

    treatments: pd.DataFrame
    controls: pd.DataFrame
    instruments: pd.DataFrame
    absorbed: pd.DataFrame
    clusters: pd.DataFrame
    weights: pd.Series


class _Columns:
    """A sample's treatments, controls and instruments side by side, as given and demeaned.

    Attributes
    ----------
    treatments, controls, instruments : ndarray
        The places of each.
    within : ndarray
        Weighted, and less the constant and any effects; zero where those account for a column.
    """

    def __init__(self, sample: Sample, roots: Floats | None, absorbed: Absorbed | None) -> None:
        frames = sample.treatments, sample.controls, sample.instruments
        self.names = np.array([name for frame in frames for name in frame], object)
        ends = np.cumsum([frame.shape[1] for frame in frames])
        self.treatments, self.controls, self.instruments = np.split(np.arange(ends[-1]), ends[:-1])
        n_rows = len(sample.weights)
        self.given = given = np.empty((n_rows, ends[-1]), order="F")
        self.within = within = np.empty_like(given)
        self.lengths, squares = np.empty((2, ends[-1]))
        for place, values in enumerate(column for frame in frames for _, column in frame.items()):
            column = given[:, place]
            column[:] = values.to_numpy(float)
            squares[place], within[:, place] = column @ column, _centred(column, roots)
            self.lengths[place] = np.linalg.norm(within[:, place])
            if place in self.controls and abs(column.mean()) > _FAR_FROM_ZERO * column.std():
                column -= column.mean()
        self.is_absorbed = np.zeros(ends[-1], bool)
        if absorbed is not None:
            step = max(_BLOCK // n_rows, 1)
            for start in range(0, ends[-1], step):
                block = slice(start, start + step)
                within[:, block] = absorbed.solver.residuals(within[:, block])
            left = np.array([np.sum((column / absorbed.root_weights) ** 2) for column in within.T])
            self.is_absorbed = left <= ABSORBED * squares
            within[:, self.is_absorbed] = 0
        self.triangle = np.asarray(np.linalg.qr(within, mode="r"))

    def new(self, places: Ints, *given: Ints) -> Ints:
        """Those columns that add to the ``given`` ones, and to those before them."""
        order = np.concatenate([*given, places])
        kept = independent(self.triangle[:, order], self.lengths[order])
        return places[kept[len(order) - len(places) :]]

    def require_treatments(self, controls: Ints) -> None:
        """Refuse treatments that the other columns determine, and say which kind does."""
        treatments = self.treatments
        causes = [
            (treatments[self.lengths[treatments] > 0], " in these rows."),
            (
                treatments[~self.is_absorbed[treatments]],
                Message(
                    " once the effects are absorbed: they leave under a billionth of its sum of "
                    "squares. Take those that determine it out of ",
                    Key("absorb"),
                    ", or centre it if its values are large and vary little.",
                ),
            ),
            (
                self.new(treatments),
                ", given the other treatments. Leave out the control group's dummy, and see that "
                "these rows include that group.",
            ),
            (
                self.new(treatments, controls),
                Message(
                    ", given the controls. Take those that determine it out of ",
                    Key("controls"),
                    ".",
                ),
            ),
        ]
        for kept, cause in causes:
            if len(lost := np.setdiff1d(treatments, kept)):
                raise ValueError(Message(f"{listing(self.names[lost])} does not vary", cause))

    def excluded(self, endogenous: Ints, exogenous: Ints) -> Ints:
        """The instruments that add to the exogenous regressors, if they identify the others."""
        excluded = self.new(self.instruments, exogenous)
        if len(excluded) < len(endogenous):
            advice = (" List an exogenous treatment in ", Key("instruments"), " too.")
            raise ValueError(
                Message(
                    f"it has {plural(len(endogenous), 'treatment')} to instrument, but "
                    f"{plural(len(excluded), 'instrument')} left, given the controls and any "
                    "absorbed effects.",
                    *(advice if len(endogenous) > 1 else ()),
                )
            )
        basis = np.linalg.qr(self.triangle[:, np.concatenate([exogenous, excluded])])[0]
        moved = basis[:, len(exogenous) :].T @ self.triangle[:, endogenous]
        kept = independent(moved, np.linalg.norm(self.triangle[:, endogenous], axis=0))
        if not kept.all():
            raise ValueError(
                "given the other regressors, the instruments have no first stage for "
                f"{listing(self.names[endogenous[~kept]])}."
            )
        return excluded


def _centred(values: Floats, roots: Floats | None) -> Floats:
    """Less their weighted mean, and weighted; exactly zero if they are constant."""
    values = values - values[0]
    if roots is None:
        return values - values.mean()
    return roots * (values - np.average(values, weights=roots**2))


class Design:
    """All of a regression that does not depend on its outcome, worked out once.

    Attributes
    ----------
    coefficients : tuple of str
        The treatments, the controls that are kept, and the constant unless it is absorbed.
    omitted : list of str
        The controls that were collinear, and are left out.
    """

    def __init__(self, sample: Sample) -> None:
        index, weights = sample.weights.index, sample.weights.to_numpy(float)
        self.roots = root_weights(weights)
        self.factors = tuple(pd.factorize(codes)[0] for _, codes in sample.absorbed.items())
        self.clusters = Grouping.of_columns(sample.clusters)
        self.absorbed = None
        if self.factors:
            ones = np.broadcast_to(1.0, len(index))
            self.absorbed = Absorbed(self.factors, ones if self.roots is None else self.roots)
        columns = _Columns(sample, self.roots, self.absorbed)
        controls = columns.new(columns.controls)
        self.omitted = list(columns.names[np.setdiff1d(columns.controls, controls)])
        self.treatments, slopes = columns.treatments, np.concatenate([columns.treatments, controls])
        self._n_rows, self._n_slopes = len(index), len(slopes)
        self._require_rows()
        columns.require_treatments(controls)

        names, regressors = list(columns.names[slopes]), columns.given[:, slopes]
        if self.absorbed is None:
            names.append("_cons")
            while names[-1] in names[:-1]:
                names[-1] += "_"
            regressors = np.column_stack([regressors, np.ones(len(index))])
            design = regressors if self.roots is None else regressors * self.roots[:, None]
        else:
            design = columns.within[:, slopes]
        self.coefficients = tuple(names)
        self.data = Untransformed(np.empty(0), regressors, None if self.roots is None else weights)
        self.regression: LeastSquares | Instrumented = (
            self._instrumented(columns, controls, design)
            if len(columns.instruments)
            else LeastSquares.on(design, self.absorbed, self.roots)
        )
        variables = {names[place]: regressors[:, place] for place in self.treatments}
        self.rows = Rows(index, np.arange(len(index)), index, variables)
        ways = [[way.codes] for way in self.clusters]
        self.terms = cluster_terms_of(ways) if ways else []
        self.factor, self.df = self.convention(self.clusters)

    def _require_rows(self) -> None:
        if self._n_rows <= (spent := self._n_slopes + counted_effects(self.factors, ())):
            raise ValueError(
                f"its {spent:,} coefficients and absorbed effects leave no residual in "
                f"{plural(self._n_rows, 'row')}."
            )
        for way in self.clusters:
            if way.count == 1:
                raise ValueError(f"all its rows lie in one cluster of {way.name}.")

    def _instrumented(self, columns: _Columns, controls: Ints, design: Floats) -> Instrumented:
        names, treatments = columns.names, columns.treatments
        own = np.isin(names[treatments], names[columns.instruments])
        endogenous = treatments if own.all() else treatments[~own]
        exogenous = np.concatenate([np.setdiff1d(treatments, endogenous), controls])
        excluded = columns.excluded(endogenous, exogenous)
        given = dict(zip(names[excluded], columns.given[:, excluded].T, strict=True))
        self.data = replace(self.data, instruments=given, endogenous=tuple(names[endogenous]))
        return Instrumented(
            np.empty(0),
            design[:, endogenous],
            endogenous,
            np.delete(design, endogenous, axis=1),
            columns.within[:, excluded],
            self.absorbed,
            self.roots,
        )

    def convention(self, clusters: tuple[Grouping, ...]) -> tuple[float, float]:
        """The small-sample factor and the degrees of freedom, for any clusters."""
        ways, instrumented = [w.codes for w in clusters], isinstance(self.regression, Instrumented)
        return convention(self._n_rows, self._n_slopes, self.factors, ways, instrumented)

    def fit(self, outcome: pd.Series) -> "ReghdfeFit":
        """The regression of an outcome on the sample's rows. It shares this design's arrays."""
        return ReghdfeFit(self, outcome)


class ReghdfeFit(Adapter):
    """Least squares, or two-stage least squares if the design has instruments."""

    use_t = True

    def __init__(self, design: Design, outcome: pd.Series) -> None:
        self.design, self.label, self._outcome = design, outcome.name, outcome.to_numpy(float)
        self.coefficients, self.df, self.nobs = design.coefficients, design.df, len(outcome)
        self._name = outcome.name
        values = _centred(self._outcome, design.roots)
        if (length := np.linalg.norm(values)) == 0:
            raise ValueError("the outcome is constant in its rows.")
        if design.absorbed is not None:
            values = design.absorbed.solver.residuals(values)
            if values @ values <= ABSORBED * length**2:
                raise ValueError("the outcome does not vary once the effects are absorbed.")
        else:
            values = self._outcome if design.roots is None else design.roots * self._outcome
        self._instrumented = None
        if isinstance(design.regression, Instrumented):
            self._instrumented = design.regression.with_outcome(values)
            self.estimates, self._regression = self._instrumented.second_stage()
        else:
            self.estimates, self._regression = design.regression.fit(values)
        if np.linalg.norm(self._regression.residuals) <= COLLINEAR * length:
            raise ValueError("its regressors determine the outcome exactly.")
        self._covariance = design.factor * self._sandwich()

    def _sandwich(self) -> Floats:
        design = self.design
        influence = self._regression.about(design.treatments).influence
        unclustered = influence.T @ influence
        if not design.clusters:
            return unclustered
        covariance = np.sum([cross_products(term, [influence]) for term in design.terms], axis=0)
        names = self.coefficients[: len(covariance)]
        for name, share in zip(names, np.diag(covariance) / np.diag(unclustered), strict=True):
            if abs(share) < _CANCELLED:
                count = min(way.count for way in design.clusters)
                raise ValueError(
                    Message(
                        f"its {count:,} clusters leave no residual to measure the error in "
                        f"{name!r}: the regression fits each of those it depends on exactly. Name "
                        "finer ones in ",
                        Key("cluster"),
                        ".",
                    )
                )
            if share < 0:
                raise ValueError(
                    Message(
                        f"clustered two ways, the variance of {name!r} is negative, as happens "
                        "with few clusters. Name only one variable in ",
                        Key("cluster"),
                        ".",
                    )
                )
        return covariance

    def covariance(self) -> Floats:
        """That of the treatments. The controls are never reported, so theirs is left as NaN."""
        others = len(self.coefficients) - len(self._covariance)
        return np.pad(self._covariance, (0, others), constant_values=np.nan)

    def covariance_type(self) -> CovarianceType:
        """HC1, or clustered with one factor for all terms."""
        design = self.design
        if not design.clusters:
            return robust("HC1", design.factor)
        return clustered((design.factor,) * len(design.terms), design.clusters)

    def clustered(self, clusters: tuple[Grouping, ...]) -> tuple[tuple[float, ...], float]:
        """The same convention, for any clusters."""
        design = self.design
        given, own = ([way.codes for way in ways] for ways in (clusters, design.clusters))
        same = len(given) == len(own) and all(map(np.array_equal, given, own))
        factor, df = (design.factor, design.df) if same else design.convention(clusters)
        return (factor,) * (2 ** len(clusters) - 1), df

    def scores(self, columns: Ints) -> Scores:
        """The regression itself, or with instruments its influence rows."""
        regression = self._regression.about(columns)
        return regression if self._instrumented is None else Moments(regression.influence)

    def instrumented(self) -> Instrumented | None:
        """A treatment that is its own instrument is among the exogenous regressors."""
        return self._instrumented

    def untransformed(self, columns: Ints) -> Untransformed:
        """The sample's own values."""
        data = self.design.data
        whole = np.array_equal(columns, np.arange(len(self.coefficients)))
        regressors = data.regressors if whole else data.regressors[:, columns]
        return replace(data, outcome=self._outcome, regressors=regressors)

    def rows(self) -> Rows:
        """The sample's index, with the outcome and the treatments."""
        rows = self.design.rows
        return replace(rows, variables={self._name: self._outcome, **rows.variables})
