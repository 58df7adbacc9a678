"""The numbers of a result, by name."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from postsel.effects.origin import Origin
from postsel.errors import Argument, Message, listing, warn
from postsel.inference.cautions import find_cautions
from postsel.inference.cautions.base import Caution
from postsel.inference.diagnostics import Boundary, nearest_boundary, reported_supports
from postsel.inference.intervals import IntervalOptions
from postsel.inference.intervals.base import Intervals
from postsel.inference.intervals.conditional import Conditional
from postsel.inference.pivots.gaussian import GaussianPivot
from postsel.inference.report import describe
from postsel.inference.selection import Selection
from postsel.inference.simulation import simulation_error
from postsel.rules.nulls import upper_quantile
from postsel.util.arrays import Floats
from postsel.util.checks import check_rate
from postsel.util.habits import with_pointers

_BOUNDS = ["lower", "upper"]


class Inference:
    """Selection-corrected estimates, intervals and p-values.

    The *reported* effects are the significant ones (or those that ``condition`` or ``top`` keeps)
    and those of untested families, followed by the targets. Every member returns a fresh object,
    which you may change freely.

    Attributes
    ----------
    settings : Settings
        How the result was obtained.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._effects = selection.effects
        self._cautions = find_cautions(selection)
        self._solved: dict[IntervalOptions, Intervals] = {}
        self._errors: dict[IntervalOptions, Floats] = {}
        self.settings = describe(selection, self._cautions)

    def _over_tested(self, values: np.ndarray, name: str) -> pd.Series:
        names = self._effects.tested_names
        return pd.Series(values[: len(names)].copy(), names.copy(), name=name)

    def _over_reported(self, values: Floats, name: str) -> pd.Series:
        reported = self._selection.reported
        return pd.Series(values[reported], self._effects.names[reported], name=name)

    def _intervals(self, options: IntervalOptions) -> Intervals:
        if options not in self._solved:
            self._solved[options] = options.apply(self._selection)
        return self._solved[options]

    def _over_all(self, corrected: Floats, usual: Floats) -> Floats:
        """Corrected figures, with the usual ones in untested families and NaN for the rest."""
        selection = self._selection
        figures = np.where(selection.tested.reshape(-1, *[1] * (usual.ndim - 1)), np.nan, usual)
        figures[selection.corrected] = corrected
        return figures

    def _in_units(self, offsets: Floats) -> Floats:
        """Offsets of the corrected effects (one row each), in the units of the estimates."""
        at, effects = self._selection.corrected, self._effects
        if (infinite := np.isinf(offsets).any(axis=1)).any():
            warn(self._selection.pivot.unbounded(listing(effects.names[at[infinite]])))
        return effects.estimates[at, None] + effects.bse[at, None] * offsets

    def _bounds(self, options: IntervalOptions) -> Floats:
        intervals, usual = self._intervals(options), self._unconditional(options)
        if intervals.count:
            intervals.warn()
        bounds = np.column_stack([usual[end] for end in _BOUNDS])
        return self._over_all(self._in_units(intervals.bounds), bounds)

    def _estimates(self, options: IntervalOptions) -> Floats:
        offsets = self._intervals(options).estimates[:, None]
        return self._over_all(self._in_units(offsets)[:, 0], self._effects.estimates)

    def _pvalues(self, options: IntervalOptions) -> Floats | None:
        if (pvalues := self._intervals(options).pvalues) is None:
            return None
        return self._over_all(pvalues, self._unconditional(options)["pvalue"])

    def _simulation_error(self, options: IntervalOptions) -> Floats:
        if options not in self._errors:
            self._errors[options] = simulation_error(self._intervals(options))
        return self._errors[options]

    @property
    def selected(self) -> pd.Series:
        """Whether each tested effect is significant."""
        return self._over_tested(self._selection.selected, "selected")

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
        """The smallest level at which the rule finds each effect significant; NaN if untested."""
        return self._over_tested(self._selection.adjusted_pvalues, "adjusted_pvalue")

    @property
    def params(self) -> pd.Series:
        """Conditionally median-unbiased estimates of the reported effects."""
        return self._over_reported(self._estimates(IntervalOptions()), "conditional_estimate")

    @property
    def pvalues(self) -> pd.Series:
        """Conditional p-values for each reported effect's ``null`` value, against its alternative.

        A two-sided one (as all those of targets are) is below ``alpha`` exactly when
        ``conf_int(alpha)`` excludes that value. Those of the shortest intervals are in
        `summary_frame`.
        """
        pvalues = self._pvalues(IntervalOptions())
        assert pvalues is not None
        return self._over_reported(pvalues, "conditional_pvalue")

    @property
    def support(self) -> dict[Hashable, Floats]:
        """For each reported effect, the t-statistics at which the conditioning event holds.

        Each is a ``(k, 2)`` array of disjoint intervals, in order, over the whole line. The
        standard errors are held fixed, even under ``small_sample`` or ``weak_iv``, whose figures
        follow curved paths instead.
        """
        names, tvalues = self._effects.names.tolist(), self._selection.tvalues
        return {names[i]: tvalues[i] + own for i, own in reported_supports(self._selection).items()}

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
            For ``hybrid``, the part of ``alpha`` spent on the band. Default ``alpha / 10``,
            or ``alpha / 100`` under ``small_sample``.
        shape : {"equal-tailed", "shortest"}, default "equal-tailed"
            For ``conditional`` and ``hybrid``. ``shortest`` has the same coverage, always holds
            the uncorrected estimate, and keeps a hybrid interval from collapsing. Its two tails
            may be unequal.

        Returns
        -------
        DataFrame
            With columns ``lower`` and ``upper``.
        """
        bounds = self._bounds(IntervalOptions.checked(alpha, joint, kind, band_alpha, shape))
        reported = self._selection.reported
        return pd.DataFrame(bounds[reported], self._effects.names[reported], _BOUNDS, copy=False)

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
        options = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape)
        promise = self._intervals(options).guarantee()
        if self._selection.tested[: self._effects.n_tested].all():
            return promise
        return f"What follows leaves out the untested families, which are not corrected. {promise}"

    def _unconditional(self, options: IntervalOptions) -> dict[str, Floats]:
        effects, selection = self._effects, self._selection
        nulls = selection.options.nulls
        rate = options.alpha / len(effects.names) if options.unconditional_joint else options.alpha
        half = effects.bse * upper_quantile(rate / 2, nulls.df)
        return {
            "estimate": effects.estimates,
            "std_err": effects.bse,
            "tvalue": selection.tvalues,
            "pvalue": nulls.pvalues(nulls.scores(selection.tvalues)),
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
            Statistics and p-values are against the ``null`` values.
        """
        options = IntervalOptions.checked(alpha, joint)
        return pd.DataFrame(self._unconditional(options), self._effects.names.copy())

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
            takes the place of ``conditional`` in these names, and has no p-value. In an untested
            family they repeat the usual figures.
        """
        return frame_of(self, IntervalOptions.checked(alpha, joint, kind, band_alpha, shape))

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
        It is itself a rough figure, mostly from reruns on subsets of the draws.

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
        options = IntervalOptions.checked(alpha, joint, kind, band_alpha, shape)
        selection, effects = self._selection, self._effects
        errors = np.zeros((len(effects.names), 4))
        errors[selection.corrected, :3] = self._simulation_error(options)
        errors[:, :3] *= effects.bse[:, None]
        errors[:, 3] = selection.pvalue_errors
        columns = ["estimate", *_BOUNDS, "adjusted_pvalue"]
        return pd.DataFrame(errors[selection.reported], effects.names[selection.reported], columns)

    def diagnostics(self, alpha: float = 0.05) -> pd.DataFrame:
        """Show why each reported effect was corrected as it was.

        A correction is large when a small move of the effect's t-statistic, which takes the
        correlated statistics along, would have changed the conditioning event. The boundary is
        that of `support`; under ``small_sample`` or ``weak_iv`` an interval can also be long with
        none near, as when a first stage is weak.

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
        selection, options = self._selection, IntervalOptions.checked(alpha)
        reported = selection.reported
        usual = {key: values[reported] for key, values in self._unconditional(options).items()}
        lower, upper = self._bounds(options)[reported].T
        finite = np.isfinite(lower) & np.isfinite(upper)
        length = np.subtract(upper, lower, where=finite, out=np.full(len(reported), np.inf))
        boundaries = [
            nearest_boundary(selection, *own) for own in reported_supports(selection).items()
        ]
        frame = pd.DataFrame(
            boundaries, self._effects.names[reported], Boundary._fields, dtype=object
        )
        frame.insert(0, "tvalue", usual["tvalue"])
        correction = self._estimates(options)[reported] - usual["estimate"]
        frame["correction"] = correction / usual["std_err"]
        frame["length_ratio"] = length / (usual["upper"] - usual["lower"])
        return frame.astype({"boundary": float, "distance": float})


def selection_of(result: Inference) -> Selection:
    """The record from which a result's figures follow."""
    return result._selection


def cautions_of(result: Inference) -> tuple[Caution, ...]:
    """What changes how its figures are read, the worst first."""
    return result._cautions


def frame_of(result: Inference, options: IntervalOptions) -> pd.DataFrame:
    """`Inference.summary_frame`, for options that are already checked."""
    selection = result._selection
    lower, upper = result._bounds(options).T
    corrected = {"estimate": result._estimates(options), "lower": lower, "upper": upper}
    if (pvalues := result._pvalues(options)) is not None:
        corrected["pvalue"] = pvalues
    columns = {
        **result._unconditional(options),
        "tested": selection.tested,
        "selected": selection.selected,
        "adjusted_pvalue": selection.adjusted_pvalues,
        **{f"{options.kind}_{name}": values for name, values in corrected.items()},
    }
    return pd.DataFrame(columns, selection.effects.names.copy())


def intervals_of(result: Inference, options: IntervalOptions) -> Intervals:
    """The corrected effects' estimates and bounds, as offsets in standard errors."""
    return result._intervals(options)


def errors_of(result: Inference, options: IntervalOptions) -> Floats:
    """The simulation errors of the corrected effects' estimates and bounds, in standard errors."""
    return result._simulation_error(options)


def origins(result: Inference) -> tuple[Origin, ...]:
    """Where each tested effect and target comes from."""
    return result._effects.origins


def original_names(result: Inference) -> pd.Index:
    """The names of the tested effects and targets before the model's labels."""
    return result._effects.original_names


def truncated_law(result: Inference, kind: str, band_alpha: float | None) -> tuple[Floats, float]:
    """The reported estimates of a kind, and how far from its mean the Gaussian law reaches."""
    # Only the band matters here, so any alpha above band_alpha will do.
    alpha = 0.05 if band_alpha is None else math.nextafter(check_rate(band_alpha, "band_alpha"), 1)
    options = IntervalOptions.checked(alpha, False, kind, band_alpha)
    intervals, selection = result._intervals(options), result._selection
    if not isinstance(intervals, Conditional):
        problem = " has no truncated density. Use 'conditional' or 'hybrid'."
        raise ValueError(Message(Argument("kind", options.kind), problem))
    window = GaussianPivot(selection).window(intervals.inversion)
    return result._estimates(options)[selection.reported], window
