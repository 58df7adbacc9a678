"""The entry point: a family of effects, and the test that selects among them."""

import itertools
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from postsel.bootstrap.permutation import Permutation
from postsel.bootstrap.source import DrawSource, check_options, warn_if_too_coarse
from postsel.effects.arguments import (
    ControlGroup,
    Families,
    Labels,
    Matrix,
    Numbers,
    Params,
    Results,
    RowLabels,
    Scale,
)
from postsel.effects.families import with_families
from postsel.effects.from_estimates import effects_from_estimates
from postsel.effects.from_fits import effects_from_fits
from postsel.effects.instruments.joint import with_first_stages
from postsel.effects.record import Effects
from postsel.effects.stacked import NamedEffects, cluster_table
from postsel.errors import Argument, Message
from postsel.inference.cautions import warn_of
from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import cautions_of, errors_of, intervals_of
from postsel.inference.options import FitOptions, read_options
from postsel.inference.selection import Selection
from postsel.inference.simulation import Unsteady, announce_intervals, more_reps, read_reps
from postsel.power.frames import detectable_series, power_frame, read_design
from postsel.results import PostSelectionResults
from postsel.rules.custom import StepDown, StepUp
from postsel.util.habits import with_pointers
from postsel.util.tasks import check_jobs, one_display

Method: TypeAlias = str | StepDown | StepUp
Conditioning: TypeAlias = str | Iterable[Hashable]


class PostSelection(NamedEffects):
    """A family of estimated effects, ready for a multiple test and inference after it.

    Parameters
    ----------
    results : fitted result, list or dict
        One fit, a list of fits, or a dict from label to fit, from statsmodels, linearmodels or
        pyfixest in any mixture. Tuple labels give a MultiIndex.
    params : str, list, compiled regular expression or dict
        Everything that was tested: coefficient names, wildcards such as ``"arm*"``, a pattern
        searched for in the names, or a dict from fit label to any of these. A list may hold
        contrasts: ``["t1", "t2", {"gap": {"t1": 1, "t2": -1}}]`` tests the gap in each fit, and
        terms that name effects or ``(fit label, coefficient)`` pairs give one contrast across
        fits. Effects are ordered by fit, then as listed; contrasts across fits come last.
    targets : str, list, compiled regular expression or dict, optional
        Effects that were not tested, and are reported whatever the test finds. It takes the forms
        of ``params``. A dict ``{name: {term: weight}}`` defines a linear combination; a term is an
        effect's name, a coefficient, or a ``(fit label, coefficient)`` pair. A list may mix forms.
    families : dict, optional
        From each family's name to its effects or fits. Each family is tested on its own, and every
        tested effect belongs to one. Default: a single family.
    groups : str, Series, array or dict, optional
        Cluster labels: the name of a column in the fits' data, a Series aligned by index, or a
        dict from fit label to an array in that fit's own row order. The whole covariance is then
        recomputed with this clustering.
    id : str, Series, array or dict, optional
        What identifies an observation across fits, in the forms of ``groups`` or as several
        columns. It may not repeat within a fit. Each fit keeps its covariance.
    data : DataFrame, optional
        Where the names in ``groups`` and ``id`` are looked up when a fit keeps no such column. A
        fit's rows are found by index, or by the columns named like the levels of its index.
    independent : bool, default False
        State that the fits share no observation or cluster, so that they are uncorrelated. It is
        refused if ``id`` or the data show otherwise.
    scale : float, sequence or mapping, optional
        The positive divisor of each effect: one number, or one per effect or per fit.
        Combinations are formed after scaling.
    labels : mapping or sequence, optional
        Display names, by effect name or in order.
    control : Series, str or dict, optional
        The control group, whose mean tables print: a Boolean Series aligned by index, a condition
        such as ``"offered == 0"``, or a dict of these by fit label. By default it is found only
        where the design makes it evident.

    Notes
    -----
    An effect is named by its coefficient when there is one fit, by the fit's label (by default
    its dependent variable) when each fit gives one effect, and by both otherwise. The attributes
    cover the tested family; targets appear in the results.

    References
    ----------
    Dzemski, A., R. Okui and W. Wang, "Inference on effect size after multiple hypothesis testing".
    """

    @with_pointers
    def __init__(
        self,
        results: Results,
        params: Params,
        *,
        targets: Params | None = None,
        families: Families | None = None,
        groups: RowLabels | None = None,
        id: RowLabels | None = None,
        data: pd.DataFrame | None = None,
        independent: bool = False,
        scale: Scale | None = None,
        labels: Labels | None = None,
        control: ControlGroup | None = None,
    ) -> None:
        effects = effects_from_fits(
            results,
            params,
            targets,
            scale,
            labels,
            control,
            groups=groups,
            id=id,
            data=data,
            independent=independent,
        )
        self._adopt(with_families(effects, families))

    def _adopt(self, effects: Effects) -> None:
        self._effects = effects
        self._draw_source = DrawSource(effects)

    @classmethod
    @with_pointers
    def from_estimates(
        cls,
        estimates: Numbers,
        cov: Matrix | None = None,
        *,
        bse: Numbers | None = None,
        names: Iterable[Hashable] | None = None,
        draws: Matrix | None = None,
        df: Numbers | None = None,
        targets: Params | None = None,
        cov_name: str | None = None,
        params: Params | None = None,
        families: Families | None = None,
        labels: Labels | None = None,
        nobs: Numbers | None = None,
    ) -> Self:
        """Start from estimates and a covariance that were computed elsewhere.

        pandas objects are aligned by label, and plain arrays are taken in order.

        Parameters
        ----------
        estimates : array_like or Series
            The estimated effects.
        cov : array_like or DataFrame, optional
            Their covariance matrix.
        bse : array_like or Series, optional
            Their standard errors, in place of ``cov``. This states that they are independent.
        names : sequence, optional
            Names of the estimates, in order. Default: their labels, or 0, 1, ...
        draws : array_like or DataFrame, optional
            Centred bootstrap t-statistics for Romano-Wolf, with a row per replication and a column
            per effect.
        df : float, array_like or Series, optional
            Degrees of freedom, for Student critical values. Default: normal ones.
        targets : name, list, compiled regular expression or dict, optional
            Names that are taken out of the tested family, and reported whatever the test finds.
            A dict ``{name: {term: weight}}`` adds a linear combination. Its terms stay in the
            family unless they are also listed: ``["a", "b", {"mean": {"a": 0.5, "b": 0.5}}]``.
        cov_name : str, optional
            How the covariance was estimated, such as ``"clustered by village"``, for table notes.
        params : name, list or compiled regular expression, optional
            The estimates that were tested, with wildcards and contrasts as for `PostSelection`.
            The rest are left out. A wildcard sees the levels of a name joined by colons.
        families, labels : optional
            As for `PostSelection`.
        nobs : int, array_like or Series, optional
            The number of observations behind the estimates, for tables.

        Returns
        -------
        PostSelection
        """
        model = cls.__new__(cls)
        effects = effects_from_estimates(
            estimates, cov, bse, names, draws, df, targets, cov_name, params, labels, nobs
        )
        model._adopt(with_families(effects, families))
        return model

    def cluster_diagnostics(self) -> pd.DataFrame:
        """Show how many clusters really carry each standard error.

        Returns
        -------
        DataFrame
            For each tested effect and target: ``clusters`` (missing if unclustered);
            ``effective_df``, the Bell-McCaffrey degrees of freedom, which fall with few treated or
            unequal clusters; and ``cr2_std_err``, the bias-reduced standard error. Outside least
            squares, and with two-way clusters or a kernel, there is no such error (NaN), and the
            degrees of freedom are an approximation.
        """
        return cluster_table(self._effects)

    @with_pointers
    def fit(
        self,
        method: Method | Mapping[Any, Method] = "holm",
        *,
        level: float | Mapping[Any, float] = 0.05,
        alternative: str | Sequence[str] | Mapping[Any, str] = "two-sided",
        condition: Conditioning | Mapping[Any, Conditioning] = "equal",
        use_t: bool | None = None,
        gamma: float = 0.1,
        bootstrap: str | Permutation = "auto",
        reps: int | str = 9999,
        weights: str = "rademacher",
        rng: int | np.random.Generator | None = None,
        n_jobs: int | None = None,
        small_sample: bool = False,
        null: Numbers = 0.0,
        top: int | Mapping[Any, int | None] | None = None,
        order: str | Mapping[Any, str] = "largest",
        weak_iv: bool = False,
    ) -> PostSelectionResults:
        """Run the multiple test, for inference conditional on its outcome.

        ``method``, ``level``, ``condition``, ``top`` and ``order`` may be mappings from each
        family's name. An effect is conditioned on its own family's event, and on that of every
        family under ``equal`` or ``superset``.

        Parameters
        ----------
        method : str, StepDown or StepUp, default "holm"
            ``none`` (separate t-tests), ``bonferroni``, ``sidak``, ``holm``, ``holm-sidak``,
            ``simes-hochberg``, ``fdr_bh``, ``fdr_by``, ``fdr_tsbky`` (sharpened q-values),
            ``lehmann-romano``, ``romano-wolf``, ``westfall-young``, ``wald`` (one joint test), or
            your own rule. Case is ignored, and aliases such as ``bh`` and ``rwolf`` work.
            ``untested`` reports a family whatever happens, with its usual figures.
        level : float, default 0.05
            The error rate of the test. (``alpha`` always belongs to intervals.)
        alternative : str, sequence or mapping, default "two-sided"
            ``two-sided``, ``greater`` or ``less``; or one of them for each effect.
        condition : str or list, default "equal"
            The event on which inference conditions. ``equal``: exactly these effects are
            significant. ``superset``: at least these are. ``individual``: the effect at hand is.
            A list of significant effects: at least those are, and only those are reported.
            ``rank``: the ranking of ``top`` alone, whose effects are reported even if
            insignificant.
        use_t : bool, optional
            Whether critical values and unconditional intervals use Student's t. By default each
            effect follows its fit. The conditional law is Gaussian unless ``small_sample`` is set.
        gamma : float, default 0.1
            For ``lehmann-romano``, the share of false discoveries that is tolerated.
        bootstrap : {"auto", "wild", "wild-null", "score", "gaussian"} or Permutation
            The draws of ``romano-wolf`` and ``westfall-young``. The default, ``auto``, takes your
            own ``draws``, or the first of ``wild``, ``score`` and ``gaussian`` that applies.
            ``wild-null`` imposes each effect's null, as Stata's ``boottest`` does, and a
            `Permutation` gives randomisation inference.
        reps : int or "auto", default 9999
            The number of draws. Where there are no more sign vectors or assignments than that,
            all are enumerated instead. ``auto`` extends the draws until the selection is settled,
            and each corrected estimate and 95% bound has a simulation error under 1% of its
            effect's standard error. It stops at 999,999, or at a budget of a few seconds' work
            that the job's size and scheme alone set. It warns if the selection is then unsettled,
            or an error exceeds both a tenth of a standard error and 5% of the figure's distance
            from the estimate.
        weights : {"rademacher", "webb", "mammen", "normal"}, default "rademacher"
            The bootstrap weights.
        rng : int or Generator, optional
            The bootstrap's seed. By default one is drawn for this model, kept as ``seed`` on the
            results, and printed in summaries.
        n_jobs : int, optional
            joblib workers for the bootstrap and the supports; -1 uses all cores. Results do not
            depend on it. It pays only for jobs of several seconds.
        small_sample : bool, default False
            Allow for the noise in the standard errors, through a Student pivot with CR2 errors
            and Bell-McCaffrey degrees of freedom. Use it with few, unequal or few treated
            clusters. The test is not changed.
        null : float, sequence or mapping, default 0
            The value that is tested against, in the units of the estimates; or one for each effect.
        top : int, optional
            Report only significant effects that are among this many first estimates of their
            family, and condition on that too: under ``individual`` that the effect is among them,
            otherwise on which they are. ``superset`` then asks only that those reported are
            significant.
        order : {"largest", "smallest", "absolute"}, default "largest"
            Which estimates come first.
        weak_iv : bool, default False
            For two-stage least squares with one instrument: correct through the Anderson-Rubin
            statistic, which allows for a weak first stage and for standard errors that move with
            their estimates. Intervals may be unbounded. The test is not changed.

        Returns
        -------
        PostSelectionResults
        """
        options = read_options(
            self._effects,
            method=method,
            level=level,
            alternative=alternative,
            condition=condition,
            null=null,
            top=top,
            order=order,
            use_t=use_t,
            gamma=gamma,
            small_sample=small_sample,
            weak_iv=weak_iv,
        )
        automatic, reps = read_reps(reps)
        bootstrap, reps, weights = check_options(bootstrap, reps, weights, rng)
        n_jobs, effects = check_jobs(n_jobs), self._effects.assessed(exact=options.small_sample)
        _check_null(options, bootstrap)
        if options.weak_iv:
            tested = [family.members for family in options.families]
            effects = with_first_stages(self._effects, tested, options.small_sample)

        source, unsteady = self._draw_source, None
        with one_display():
            for rounds in itertools.count(1):
                draws = None
                if options.needs_draws:
                    wanted = options.df, options.null, options.resampled
                    draws = source.draws(bootstrap, reps, weights, rng, n_jobs, *wanted)
                    draws, rng = replace(draws, automatic=automatic), draws.seed
                selection = Selection.of(effects, options, draws, n_jobs)
                results = PostSelectionResults(selection)
                if rounds == 1:
                    announce_intervals(selection)
                if not automatic or draws is None or draws.seed is None:
                    break
                errors = partial(errors_of, results, IntervalOptions())
                if (more := more_reps(selection, errors, source.work, rounds)) is None:
                    unsteady = Unsteady.among(intervals_of(results, IntervalOptions()), errors())
                    break
                reps = more

        warn_of([*cautions_of(results), *([unsteady] if unsteady else [])], effects.names)
        if draws is not None:
            nulls = options.nulls.take(slice(effects.n_tested))
            level = min(family.level for family in options.families if family.procedure.needs_draws)
            warn_if_too_coarse(draws, level, np.where(nulls.two_sided, 0.0, nulls.sign))
        if n_jobs is not None:
            # Supports are otherwise lazy, but workers may exist only inside the caller's block.
            _ = selection.supports
        results.model = self
        return results

    @with_pointers
    def power(
        self,
        effects: Numbers,
        method: Method | Mapping[Any, Method] = "holm",
        *,
        size: float | Sequence[float] = 1.0,
        alpha: float = 0.05,
        kind: str | None = "conditional",
        simulations: int | None = None,
        level: float | Mapping[Any, float] = 0.05,
        alternative: str | Sequence[str] | Mapping[Any, str] = "two-sided",
        condition: Conditioning | Mapping[Any, Conditioning] = "equal",
        use_t: bool | None = None,
        gamma: float = 0.1,
        bootstrap: str | Permutation = "auto",
        reps: int | str = 9999,
        weights: str = "rademacher",
        rng: int | np.random.Generator | None = None,
        n_jobs: int | None = None,
        small_sample: bool = False,
        null: Numbers = 0.0,
        top: int | Mapping[Any, int | None] | None = None,
        order: str | Mapping[Any, str] = "largest",
    ) -> pd.DataFrame:
        """Simulate how often the test finds each effect, and how far a finding then misleads.

        Only the model's covariance is used, so it may come from baseline or pilot data. The true
        effects must come from outside the sample. Power at the observed estimates only restates
        their p-values, and asking for it brings a warning.

        Parameters
        ----------
        effects : float, sequence or mapping
            The true value of each tested effect, or one for all, in the units of the estimates.
        method : str, StepDown or StepUp, default "holm"
            As for `fit`.
        size : float or sequence, default 1
            The planned sample as a multiple of the model's: more clusters, if it has clusters, and
            not larger ones. It divides the covariance, and degrees of freedom become
            ``(df + 1) * size - 1``. Several give an outer index level ``size``, for `plot_power`.
        alpha : float, default 0.05
            The error rate of the intervals.
        kind : {"conditional", "hybrid", None}, default "conditional"
            The corrected intervals whose length is given. None leaves out that column, which takes
            most of the time.
        simulations : int, optional
            The number of simulated studies, at least 1,000. By default there are at least 20,000,
            and enough for every power to have a simulation error under 0.005. Lengths are from a
            part of them, which grows with this number.
        level, alternative, condition, use_t, gamma, n_jobs, small_sample, null, top, order
            As for `fit`, but ``condition`` cannot list effects.
        bootstrap, reps, weights
            As for `fit`. A bootstrap from the data, of whatever scheme and weights, is represented
            by ``reps`` draws (9,999 for ``auto``) of the null law that it estimates.
        rng : int or Generator, optional
            The simulation's seed. By default it is 0, so the figures are always the same.

        Returns
        -------
        DataFrame
            For each tested effect, its true ``effect``, its ``std_err``, and its ``power``: the
            probability that it is significant and among the ``top``, or under ``rank`` only the
            latter. In the studies that so find it:

            - ``exaggeration``, the mean absolute estimate over the absolute effect;
            - ``wrong_sign``, the share of estimates that lack the effect's sign;
            - ``naive_coverage``, that of the usual interval;
            - ``length_ratio``, the median length of the corrected interval over the usual one.

            The same five names with ``_error`` hold the simulation errors. ``attrs`` has the power
            for ``any`` and for ``all`` of the non-zero effects (NaN if there are none), the
            probability ``any_false`` of finding a zero one, each by size if there are several, and
            the largest ``simulation_error`` of a probability. `power_table` makes a table of it.

        Notes
        -----
        Estimates and effects are measured from ``null``. A zero effect has infinite exaggeration,
        and any sign is wrong. An effect that is found less than once in a million studies, or that
        the simulation cannot reach, has NaN for the figures given significance, with a warning.
        An untested effect has the power of its usual test at ``alpha``; as it is always reported,
        its other figures are over all studies, and it has no part in ``attrs``.

        Estimates are taken to be normal with the model's covariance, and standard errors to vary as
        their effective degrees of freedom say. That leaves out the noise in a small pilot's
        covariance, skewed outcomes and weak instruments.
        """
        design = read_design(
            self._effects,
            method=method,
            alpha=alpha,
            kind=kind,
            simulations=simulations,
            level=level,
            alternative=alternative,
            condition=condition,
            use_t=use_t,
            gamma=gamma,
            bootstrap=bootstrap,
            reps=reps,
            weights=weights,
            rng=rng,
            n_jobs=n_jobs,
            small_sample=small_sample,
            null=null,
            top=top,
            order=order,
        )
        return power_frame(design, effects, size, lengths=kind is not None)

    @with_pointers
    def minimum_detectable(
        self,
        power: float = 0.8,
        method: Method | Mapping[Any, Method] = "holm",
        *,
        others: str = "zero",
        size: float | Sequence[float] = 1.0,
        alpha: float = 0.05,
        simulations: int | None = None,
        level: float | Mapping[Any, float] = 0.05,
        alternative: str | Sequence[str] | Mapping[Any, str] = "two-sided",
        condition: Conditioning | Mapping[Any, Conditioning] = "equal",
        use_t: bool | None = None,
        gamma: float = 0.1,
        bootstrap: str | Permutation = "auto",
        reps: int | str = 9999,
        weights: str = "rademacher",
        rng: int | np.random.Generator | None = None,
        n_jobs: int | None = None,
        small_sample: bool = False,
        null: Numbers = 0.0,
        top: int | Mapping[Any, int | None] | None = None,
        order: str | Mapping[Any, str] = "largest",
    ) -> pd.Series:
        """Find the smallest true value of each effect that the test finds with a given power.

        Parameters
        ----------
        power : float, default 0.8
            The probability of finding it, as the method `power` defines that.
        others : {"zero", "equal"}, default "zero"
            The other effects: at their null values, or as many standard errors from them as this
            one is. Stepwise rules find an effect more easily beside other true ones.
        method, size, level, alternative, condition, use_t, gamma, null, top, order, small_sample
            As for the method `power`.
        alpha, simulations, bootstrap, reps, weights, rng, n_jobs
            Likewise, but ``alpha`` only sets the test of untested effects, and
            the default number of studies is fixed, at 20,000 or more.

        Returns
        -------
        Series
            In the units of the estimates. It is above ``null``, or below it for the alternative
            ``less`` and a two-sided test with the order ``smallest``. ``attrs["relative_error"]``
            is the largest simulation error, as a share of that distance. `power_table` and
            `plot_power` take it too.
        """
        design = read_design(
            self._effects,
            method=method,
            alpha=alpha,
            simulations=simulations,
            level=level,
            alternative=alternative,
            condition=condition,
            use_t=use_t,
            gamma=gamma,
            bootstrap=bootstrap,
            reps=reps,
            weights=weights,
            rng=rng,
            n_jobs=n_jobs,
            small_sample=small_sample,
            null=null,
            top=top,
            order=order,
        )
        return detectable_series(design, power, others, size)


def load(path: str | os.PathLike[str]) -> PostSelectionResults:
    """Open a result that `PostSelectionResults.save` or ``postsel run --save`` wrote.

    It needs neither the data nor new draws, and runs no code from the file.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    PostSelectionResults
        With every figure, table and plot, at any ``alpha`` and ``kind``. Its ``model`` has the
        estimates and their covariance, like one from `PostSelection.from_estimates`.
    """
    from postsel.storage import read_result

    effects, options, draws, presentation = read_result(path)
    results = PostSelectionResults(Selection.of(effects, options, draws))
    results.model, results.presentation = PostSelection.__new__(PostSelection), presentation
    results.model._adopt(effects)
    warn_of(cautions_of(results), effects.names)
    return results


def _check_null(options: FitOptions, bootstrap: str | Permutation) -> None:
    if isinstance(bootstrap, Permutation) and options.needs_draws and options.null.any():
        raise ValueError(
            Message(
                "These draws are made under an effect of zero, so they cannot test another ",
                Argument("null"),
                ". Use ",
                Argument("bootstrap", "wild-null"),
                ", or subtract the null value times the treatment from the outcome and test zero.",
            )
        )
