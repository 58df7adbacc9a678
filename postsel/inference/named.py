"""The numbers of a result, by name."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from postsel.effects.origin import Origin
from postsel.errors import listing, warn
from postsel.inference.diagnostics import Boundary, nearest_boundaries
from postsel.inference.intervals import make_intervals
from postsel.inference.intervals.base import Intervals
from postsel.inference.intervals.conditional import Conditional
from postsel.inference.intervals.sup_t import GaussianBand
from postsel.inference.selection import Selection
from postsel.inference.settings import Settings
from postsel.inference.simulation import SimulationError, more_reps, simulation_error
from postsel.rules.nulls import Nulls, upper_quantile
from postsel.util.arrays import Floats
from postsel.util.checks import check_error_rate, check_flag, check_rate
from postsel.util.habits import with_pointers

_BOUNDS = pd.Index(["lower", "upper"])


class Inference:
    """Selection-corrected estimates, intervals and p-values.

    The *reported* effects are the significant ones (or those that ``condition`` lists), followed
    by the targets. Every member returns a fresh object, which you may change freely.

    Attributes
    ----------
    settings : Settings
        How the result was obtained.
    """

    def __init__(self, selection: Selection, settings: Settings) -> None:
        self._selection = selection
        self._effects = selection.effects
        self._band = GaussianBand(selection.effects)
        self._errors: dict[tuple[object, ...], SimulationError] = {}
        self.settings = settings

    def _over_tested(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values.copy(), self._effects.tested_names.copy(), name=name)

    def _reported_names(self) -> pd.Index:
        return self._effects.names[self._selection.reported]

    @cached_property
    def _nulls(self) -> Nulls:
        """The null laws of the tested effects, and two-sided ones for the targets."""
        tested, df = self._selection.request.nulls, self._selection.df
        targets = np.ones(len(df) - len(tested.df), dtype=bool)
        return Nulls(np.append(tested.sign, targets), np.append(tested.two_sided, targets), df)

    def _intervals(
        self,
        alpha: float,
        joint: bool,
        kind: str,
        band_alpha: float | None,
        shape: str = "equal-tailed",
    ) -> tuple[str, Intervals]:
        return make_intervals(self._selection, self._band, alpha, joint, kind, band_alpha, shape)

    def _in_units(self, offsets: Floats) -> Floats:
        """Offsets from the reported t-statistics (one row each), in the units of the estimates."""
        reported = self._selection.reported
        infinite = np.isinf(offsets).any(axis=1)
        if infinite.any() and self._selection.small_sample:
            warn(
                f"The small-sample interval of {listing(self._reported_names()[infinite])} is "
                "unbounded: given this outcome of the test and so few degrees of freedom, the data "
                "set no limit on at least one side."
                + " condition='individual', chosen beforehand, is usually bounded."
                * (self._selection.event != "individual")
            )
        elif infinite.any():
            warn(
                f"The statistic of {listing(self._reported_names()[infinite])} lies exactly on the "
                "boundary of the conditioning event, so its conditional figures are infinite "
                "limits. See diagnostics(); other kinds of interval stay bounded."
            )
        return self._effects.estimates[reported, None] + self._effects.bse[reported, None] * offsets

    def _bounds(self, intervals: Intervals) -> Floats:
        return self._in_units(intervals.bounds()) if intervals.count else np.empty((0, 2))

    def _estimates(self, intervals: Intervals) -> Floats:
        return self._in_units(intervals.estimates()[:, None])[:, 0]

    @property
    def selected(self) -> pd.Series:
        """Whether each tested effect is significant."""
        return self._over_tested(self._selection.outcome.selected, "selected")

    @property
    def families(self) -> pd.Series | None:
        """The family of each tested effect; None if they were tested together."""
        effects = self._effects
        if effects.families is None:
            return None
        names = [effects.family_names[code] for code in effects.families]
        return pd.Series(names, effects.tested_names.copy(), dtype=object, name="family")

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """The smallest level at which the rule finds each tested effect significant."""
        return self._over_tested(self._selection.adjusted_pvalues, "adjusted_pvalue")

    @cached_property
    def _params(self) -> Floats:
        return self._estimates(self._intervals(0.05, False, "conditional", None)[1])

    @property
    def params(self) -> pd.Series:
        """Conditionally median-unbiased estimates of the reported effects."""
        return pd.Series(self._params.copy(), self._reported_names(), name="conditional_estimate")

    def _pvalues(self, intervals: Intervals) -> Floats:
        assert isinstance(intervals, Conditional)
        nulls = self._nulls.take(self._selection.reported)
        return intervals.pvalues(nulls) if intervals.count else np.empty(0)

    @property
    def pvalues(self) -> pd.Series:
        """Conditional p-values for a zero effect, against each reported effect's alternative.

        A two-sided one (as all those of targets are) is below ``alpha`` exactly when
        ``conf_int(alpha)`` excludes zero. `summary_frame` has those of the shortest intervals.
        """
        pvalues = self._pvalues(self._intervals(0.05, False, "conditional", None)[1])
        return pd.Series(pvalues, self._reported_names(), name="conditional_pvalue")

    @property
    def support(self) -> dict[Hashable, Floats]:
        """For each reported effect, the t-statistics at which the conditioning event holds.

        Each is a ``(k, 2)`` array of disjoint intervals, in order, over the whole line. The
        standard errors are held fixed, even under ``small_sample``.
        """
        tvalues = self._effects.tvalues[self._selection.reported]
        rows = zip(self._reported_names(), tvalues, self._selection.supports, strict=True)
        return {name: tvalue + offsets for name, tvalue, offsets in rows}

    @property
    def bootstrap_tvalues(self) -> pd.DataFrame | None:
        """The centred t-statistics behind a Romano-Wolf test, a row per replication; else None."""
        draws = self._selection.draws
        if draws is None:
            return None
        return pd.DataFrame(draws.tvalues, columns=self._effects.tested_names.copy(), copy=True)

    @property
    def seed(self) -> int | None:
        """The seed that reproduces the bootstrap as ``rng``; None if nothing was drawn."""
        return self.settings.seed

    @property
    def nobs(self) -> pd.Series | None:
        """Observations behind each tested effect and target; None if not known."""
        nobs = self._effects.nobs
        if nobs is None or all(count is None for count in nobs):
            return None
        return pd.Series(nobs, self._effects.names.copy(), dtype="Int64", name="nobs")

    @with_pointers
    def conf_int(
        self,
        alpha: float = 0.05,
        joint: bool = False,
        *,
        kind: str = "conditional",
        band_alpha: float | None = None,
        shape: str = "equal-tailed",
    ) -> pd.DataFrame:
        """Confidence intervals for the reported effects.

        Parameters
        ----------
        alpha : float, default 0.05
            The error rate: 0.05 gives 95% intervals.
        joint : bool, default False
            Divide ``alpha`` by the number of reported effects, so that all intervals cover at once.
        kind : {"conditional", "hybrid", "simultaneous", "fcr"}, default "conditional"
            Only ``conditional`` intervals cover given the outcome of the test. The others are of
            bounded length and promise less; `guarantee` says what. A kind is refused where its
            guarantee does not hold.
        band_alpha : float, optional
            For ``hybrid``, the part of ``alpha`` spent on the band. Default ``alpha / 10``.
        shape : {"equal-tailed", "shortest"}, default "equal-tailed"
            For ``conditional`` and ``hybrid``. ``shortest`` has the same coverage, always holds
            the uncorrected estimate, and keeps a hybrid interval from collapsing. Its two tails
            may be unequal.

        Returns
        -------
        DataFrame
            With columns ``lower`` and ``upper``.
        """
        bounds = self._bounds(self._intervals(alpha, joint, kind, band_alpha, shape)[1])
        return pd.DataFrame(bounds, self._reported_names(), _BOUNDS.copy(), copy=False)

    def guarantee(
        self,
        alpha: float = 0.05,
        joint: bool = False,
        *,
        kind: str = "conditional",
        band_alpha: float | None = None,
        shape: str = "equal-tailed",
    ) -> str:
        """State in words what the intervals of `conf_int` promise.

        Parameters
        ----------
        alpha, joint, kind, band_alpha, shape
            As for `conf_int`.

        Returns
        -------
        str
        """
        return self._intervals(alpha, joint, kind, band_alpha, shape)[1].guarantee()

    def _unconditional(self, alpha: float, joint: bool) -> dict[str, np.ndarray]:
        effects, nulls = self._effects, self._nulls
        rate = check_error_rate(alpha, "alpha") / (
            len(effects.names) if check_flag(joint, "joint") else 1
        )
        half = effects.bse * upper_quantile(rate / 2, nulls.df)
        return {
            "estimate": effects.estimates,
            "std_err": effects.bse,
            "tvalue": effects.tvalues,
            "pvalue": nulls.pvalues(nulls.scores(effects.tvalues)),
            "lower": effects.estimates - half,
            "upper": effects.estimates + half,
        }

    @with_pointers
    def unconditional_frame(self, alpha: float = 0.05, joint: bool = False) -> pd.DataFrame:
        """The usual figures, which ignore selection, for the tested effects and the targets.

        Parameters
        ----------
        alpha : float, default 0.05
            The error rate of the intervals.
        joint : bool, default False
            Divide ``alpha`` by the number of rows.

        Returns
        -------
        DataFrame
            With columns ``estimate``, ``std_err``, ``tvalue``, ``pvalue``, ``lower`` and ``upper``.
        """
        return pd.DataFrame(self._unconditional(alpha, joint), self._effects.names.copy())

    @with_pointers
    def summary_frame(
        self,
        alpha: float = 0.05,
        joint: bool = False,
        *,
        kind: str = "conditional",
        band_alpha: float | None = None,
        shape: str = "equal-tailed",
    ) -> pd.DataFrame:
        """Unconditional and corrected figures for the tested effects and the targets.

        Parameters
        ----------
        alpha, joint, kind, band_alpha, shape
            As for `conf_int`; the first two also apply to the unconditional intervals.

        Returns
        -------
        DataFrame
            The columns of `unconditional_frame`; ``tested``, ``selected`` and ``adjusted_pvalue``;
            and ``conditional_estimate``, ``conditional_lower``, ``conditional_upper`` and
            ``conditional_pvalue``, which are NaN where an effect is not reported. Another ``kind``
            takes the place of ``conditional`` in these names, and has no p-value.
        """
        kind, intervals = self._intervals(alpha, joint, kind, band_alpha, shape)
        selection, size = self._selection, len(self._effects.names)
        tested = np.arange(size) < self._effects.n_tested

        def spread(values: Floats, rows: np.ndarray) -> Floats:
            column = np.full(size, np.nan)
            column[rows] = values
            return column

        lower, upper = self._bounds(intervals).T
        corrected = {"estimate": self._estimates(intervals), "lower": lower, "upper": upper}
        if kind == "conditional":
            corrected["pvalue"] = self._pvalues(intervals)
        columns = {
            **self._unconditional(alpha, joint),
            "tested": tested,
            "selected": spread(selection.outcome.selected.astype(float), tested) == 1,
            "adjusted_pvalue": spread(selection.adjusted_pvalues, tested),
            **{f"{kind}_{k}": spread(v, selection.reported) for k, v in corrected.items()},
        }
        return pd.DataFrame(columns, self._effects.names.copy())

    def _simulation_error(self, intervals: Intervals) -> SimulationError:
        key = (
            type(intervals),
            intervals.alpha,
            intervals.joint,
            intervals.band_alpha,
            intervals.shape,
        )
        if key not in self._errors:
            self._errors[key] = simulation_error(intervals)
        return self._errors[key]

    @with_pointers
    def simulation_error(
        self,
        alpha: float = 0.05,
        joint: bool = False,
        *,
        kind: str = "conditional",
        band_alpha: float | None = None,
        shape: str = "equal-tailed",
    ) -> pd.DataFrame:
        """The standard error of each figure over seeds, due to the finite number of draws.

        It falls with the root of ``reps``, and is zero without draws or when all are enumerated.
        It is itself a rough figure, from reruns on subsets of the draws.

        Parameters
        ----------
        alpha, joint, kind, band_alpha, shape
            As for `conf_int`.

        Returns
        -------
        DataFrame
            For each reported effect, the errors of its corrected ``estimate``, ``lower`` and
            ``upper`` bound, in its own units, and of its ``adjusted_pvalue`` (zero for a target).
            An error is infinite if other draws could make a bounded figure unbounded.
        """
        error = self._simulation_error(self._intervals(alpha, joint, kind, band_alpha, shape)[1])
        reported, effects = self._selection.reported, self._effects
        pvalues = np.append(error.pvalues, np.zeros(len(effects.names) - effects.n_tested))
        return pd.DataFrame(
            np.column_stack([error.figures * effects.bse[reported, None], pvalues[reported]]),
            self._reported_names(),
            ["estimate", "lower", "upper", "adjusted_pvalue"],
        )

    def diagnostics(self, alpha: float = 0.05) -> pd.DataFrame:
        """Show why each reported effect was corrected as it was.

        A correction is large when a small move of the effect's t-statistic, which takes the
        correlated statistics along, would have changed the conditioning event.

        Parameters
        ----------
        alpha : float, default 0.05
            The error rate of the pointwise intervals that ``length_ratio`` compares.

        Returns
        -------
        DataFrame
            ``tvalue``; ``boundary``, the nearest t-statistic at which the event fails;
            ``distance`` to it; ``set_by``, the effect that meets its threshold there (None if the
            event never fails); ``change``, what happens to that effect; ``correction``, the
            conditional minus the unconditional estimate; and ``length_ratio``, the conditional
            over the unconditional interval length. Distances and corrections are in standard
            errors.
        """
        reported, names = self._selection.reported, self._reported_names()
        usual = {key: v[reported] for key, v in self._unconditional(alpha, False).items()}
        bounds = self.conf_int(alpha).to_numpy()
        finite = np.isfinite(bounds).all(axis=1)
        length = np.subtract(
            bounds[:, 1], bounds[:, 0], where=finite, out=np.full(len(names), np.inf)
        )
        boundaries = nearest_boundaries(self._selection)
        frame = pd.DataFrame(boundaries, names, Boundary._fields, dtype=object)
        frame.insert(0, "tvalue", usual["tvalue"])
        frame["correction"] = (self._params - usual["estimate"]) / usual["std_err"]
        frame["length_ratio"] = length / (usual["upper"] - usual["lower"])
        return frame.astype({"boundary": float, "distance": float})


def origins(result: Inference) -> tuple[Origin, ...]:
    """Where each tested effect and target comes from."""
    return result._effects.origins


def original_names(result: Inference) -> pd.Index:
    """The names of the tested effects and targets before the model's labels."""
    return result._effects.original_names


def next_reps(result: Inference, reps: int) -> int | None:
    """For ``reps="auto"``: how many draws to try next, or None to keep this result."""
    intervals = result._intervals(0.05, False, "conditional", None)[1]
    return more_reps(result._selection, result._simulation_error(intervals), reps)


def truncated_law(result: Inference, kind: str, band_alpha: float | None) -> tuple[Floats, float]:
    """The corrected estimates of a kind, and how far from its mean the law behind them reaches."""
    # Only the band matters here, so any alpha above band_alpha will do.
    alpha = 0.05 if band_alpha is None else math.nextafter(check_rate(band_alpha, "band_alpha"), 1)
    name, intervals = result._intervals(alpha, False, kind, band_alpha)
    if not isinstance(intervals, Conditional):
        raise ValueError(f"kind={name!r} has no truncated density. Use 'conditional' or 'hybrid'.")
    return result._estimates(intervals), intervals.window()
