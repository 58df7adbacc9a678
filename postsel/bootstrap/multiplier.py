"""Wild and score bootstraps: one weight per cluster, shared by all fits."""

from collections.abc import Iterator

import numpy as np

from postsel.adapters.record import UnstackableError
from postsel.bootstrap.layout import UnitLayout
from postsel.bootstrap.record import Draws
from postsel.bootstrap.score import ScoreBootstrap
from postsel.bootstrap.stream import DrawStream
from postsel.bootstrap.weights import Multipliers
from postsel.bootstrap.wild import WildBootstrap
from postsel.effects.block import resampling_obstacle
from postsel.effects.fit import Fit
from postsel.effects.record import Effects
from postsel.errors import Argument, Message
from postsel.util.arrays import Floats, Ints, Mask
from postsel.util.tasks import run_tasks

SCHEMES = ("auto", "wild", "wild-null", "score", "gaussian")
_MOST_TASKS, _MANY_UNITS = 32, 500
# A draw's variance below this share of the sample's is rounding error around zero.
_ZERO_VARIANCE = 1e-12


def choose_scheme(effects: Effects, requested: str) -> str:
    """The scheme asked for, or for ``auto`` the first of wild, score and gaussian that applies."""
    asked, gaussian = Argument("bootstrap", requested), Argument("bootstrap", "gaussian")
    if requested == "gaussian" or (requested == "auto" and effects.blocks is None):
        return "gaussian"
    if effects.blocks is None:
        needs = " needs the fitted regressions, which from_estimates does not have. Use "
        raise ValueError(
            Message(asked, needs, gaussian, ", or give from_estimates your own draws.")
        )
    tested = [block.fit for block in effects.tested_blocks()]
    obstacle = resampling_obstacle([block.fit for block in effects.blocks])
    not_wild = next(filter(None, map(_wild_obstacle, tested)), None)
    if requested == "auto":
        if obstacle or any(fit.covariance_type.gaussian for fit in tested):
            return "gaussian"
        return "score" if not_wild else "wild"
    if obstacle:
        remedy = Message(gaussian, ", which needs only the covariance.")
    elif requested != "score" and (obstacle := not_wild):
        remedy = Message(Argument("bootstrap", "score"), " or 'gaussian'.")
    else:
        return requested
    raise ValueError(Message(asked, " does not apply: ", obstacle, ". Use ", remedy))


def _wild_obstacle(fit: Fit) -> UnstackableError | None:
    if fit.regression is None:
        reason = f"fit {fit.label!r} is not a least-squares regression with fixed weights"
    elif fit.covariance_type.jackknife:
        reason = f"fit {fit.label!r} has a jackknife covariance, which no draw recomputes"
    elif fit.frequencies is not None:
        reason = f"the rows of fit {fit.label!r} each stand for several observations"
    else:
        return None
    return UnstackableError(reason)


class MultiplierBootstrap:
    """What a scheme works out once from the fits, whatever the weights, seed and replications.

    The wild bootstrap gives zeros for effects that are not ``wanted``.
    """

    def __init__(self, effects: Effects, scheme: str, wanted: Mask | None = None) -> None:
        layout = UnitLayout.of(effects)
        self.scheme, self.tvalues = scheme, layout.tvalues
        self.n_units, self.counts = layout.n_units, layout.counts()
        self.clustered = not layout.blocks[0].fit.by_row
        self.statistic: ScoreBootstrap | WildBootstrap = (
            ScoreBootstrap(layout)
            if scheme == "score"
            else WildBootstrap(
                layout if wanted is None else layout.only(wanted), under_null=scheme == "wild-null"
            )
        )


class MultiplierStream(DrawStream):
    """Random weights, or all Rademacher sign vectors if there are at most ``reps``."""

    def __init__(self, bootstrap: MultiplierBootstrap, weights: str, reps: int, seed: int) -> None:
        if weights == "rademacher" and bootstrap.counts is None and bootstrap.n_units < 64:
            self.n_assignments = 2**bootstrap.n_units
        enumerated = self.n_assignments <= reps
        facts = Draws(
            np.empty((0, len(bootstrap.tvalues))),
            bootstrap.scheme,
            None if enumerated else seed,
            weights,
            bootstrap.clustered,
            enumerated=enumerated,
        )
        self._bootstrap = bootstrap
        self._multipliers = Multipliers(weights, bootstrap.n_units, facts.seed, bootstrap.counts)
        observed = bootstrap.tvalues if facts.includes_observed else None
        work = self._multipliers.work + bootstrap.statistic.work
        super().__init__(facts, self._multipliers.batch_size, work, observed)

    def _quicker(self, reps: int) -> Message:
        bootstrap = self._bootstrap
        score = self._multipliers.work + bootstrap.n_units * len(bootstrap.tvalues)
        scheme = "score" if 5 * score < self.work else "gaussian"
        other = Argument("bootstrap", scheme), " is much quicker, and in a large sample similar; "
        return Message(*(other if bootstrap.n_units > _MANY_UNITS else ()), super()._quicker(reps))

    def _batches(self, numbers: range, n_jobs: int | None) -> Iterator[Floats]:
        tasks = np.array_split(numbers, min(len(numbers), _MOST_TASKS))
        arguments = ((self._bootstrap.statistic, self._multipliers, task) for task in tasks)
        return run_tasks(_draw_batches, arguments, len(tasks), "Bootstrap", n_jobs)


def _draw_batches(
    statistic: ScoreBootstrap | WildBootstrap, multipliers: Multipliers, numbers: Ints
) -> Floats:
    batches = (multipliers.batch(int(number)) for number in numbers)
    return np.hstack([studentise(*statistic.moments(weights)) for weights in batches]).T


def studentise(estimates: Floats, variances: Floats) -> Floats:
    """Divide estimates by their standard errors, both in units of the sample's.

    With few clusters a draw can fit the data exactly. Its statistic is zero if the estimate did
    not move, and otherwise of the order of a million: beyond any critical value, yet finite.
    """
    nothing = (variances < _ZERO_VARIANCE) & (estimates**2 < _ZERO_VARIANCE)
    return np.where(nothing, 0.0, estimates / np.sqrt(np.maximum(variances, _ZERO_VARIANCE)))
