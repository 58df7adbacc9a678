"""Wild and score bootstraps: one weight per cluster, shared by all fits."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from postsel.bootstrap.parts import Family
from postsel.bootstrap.record import Draws
from postsel.bootstrap.score import ScoreBootstrap
from postsel.bootstrap.stream import DrawStream
from postsel.bootstrap.weights import Multipliers
from postsel.bootstrap.wild import WildBootstrap
from postsel.effects.stacking import JointEstimates
from postsel.effects.stacking.member import Member
from postsel.effects.stacking.resampling import Resampling
from postsel.regression.least_squares import LeastSquares
from postsel.util.arrays import Floats, Ints
from postsel.util.checks import check_choice
from postsel.util.tasks import run_tasks

SCHEMES = ("auto", "wild", "wild-null", "score", "gaussian")
_MOST_TASKS = 32
# A draw's variance below this share of the sample's is rounding error around zero.
_ZERO_VARIANCE = 1e-12


def choose_scheme(joint: JointEstimates, requested: str, n_terms: int | None = None) -> str:
    """The scheme asked for, or for ``auto`` the first of wild, score and gaussian that applies.

    With ``n_terms``, only the fits behind that many leading coefficients have a say.
    """
    requested = check_choice(requested, "bootstrap", SCHEMES)
    if requested == "gaussian":
        return requested
    resampling = joint.resampling
    obstacle = resampling if isinstance(resampling, str) else resampling.obstacle
    if obstacle is not None:
        if requested == "auto":
            return "gaussian"
        raise ValueError(
            f"bootstrap={requested!r} does not apply: {obstacle}. Use bootstrap='gaussian', "
            "which needs only the covariance."
        )
    assert isinstance(resampling, Resampling)
    tested = [m for m in resampling.members if n_terms is None or m.places[0] < n_terms]
    obstacle = next(filter(None, map(_why_not_wild, tested)), None)
    if requested == "auto":
        if any(member.covariance_type.gaussian for member in tested):
            return "gaussian"
        return "wild" if obstacle is None else "score"
    if requested != "score" and obstacle is not None:
        raise ValueError(
            f"bootstrap={requested!r} does not apply: {obstacle}. Use bootstrap='score' or "
            "'gaussian'."
        )
    return requested


def _why_not_wild(member: Member) -> str | None:
    if not isinstance(member.scores, LeastSquares):
        return f"fit {member.label!r} is not a least-squares regression with fixed weights"
    if member.covariance_type.jackknife:
        return f"fit {member.label!r} has a jackknife covariance, which no draw recomputes"
    if member.by_row and member.scores.frequencies is not None:
        return f"the rows of fit {member.label!r} each stand for several observations"
    return None


class MultiplierBootstrap:
    """What a scheme works out once from the fits, whatever the weights, seed and replications.

    ``terms`` gives each tested effect as weights by position in ``joint``.
    """

    def __init__(
        self, joint: JointEstimates, terms: Sequence[Mapping[int, float]], scheme: str
    ) -> None:
        family = Family.of(joint, terms)
        self.scheme, self.tvalues = scheme, family.tvalues
        self.n_units, self.counts = family.n_units, family.counts()
        self.clustered = not family.fits[0].member.by_row
        self.statistic: ScoreBootstrap | WildBootstrap = (
            ScoreBootstrap(family)
            if scheme == "score"
            else WildBootstrap(family, under_null=scheme == "wild-null")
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
        super().__init__(facts, self._multipliers.batch_size, observed)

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


def multiplier_draws(
    joint: JointEstimates,
    n_tested: int,
    scheme: str,
    reps: int,
    weights: str,
    seed: int,
    n_jobs: int | None = None,
) -> Draws:
    """One run for the first ``n_tested`` coefficients of ``joint``, outside any model."""
    terms = [{place: 1.0} for place in range(n_tested)]
    bootstrap = MultiplierBootstrap(joint, terms, choose_scheme(joint, scheme, n_tested))
    return MultiplierStream(bootstrap, weights, reps, seed).first(reps, n_jobs)
