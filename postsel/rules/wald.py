"""One joint test of a whole family: all its effects are significant, or none is."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from postsel.errors import Argument, Message
from postsel.rules.base import Request
from postsel.util.arrays import Floats

# Below this ratio of eigenvalues, rounding in the covariance would show in the statistic.
_SINGULAR = 1e-10
_WALD = Argument("method", "wald")


@dataclass(frozen=True, eq=False)
class JointTest:
    """Rejects when the squared length of ``tvalues @ whitening`` reaches ``critical``."""

    whitening: Floats
    critical: float

    def statistic(self, tvalues: Floats) -> Floats:
        """The Wald statistic, with effects along the last axis."""
        whitened = tvalues @ self.whitening
        return np.einsum("...i,...i", whitened, whitened)


def _whitening(request: Request) -> Floats:
    assert request.cov is not None
    cov = request.cov[np.ix_(request.positions, request.positions)]
    bse = np.sqrt(cov.diagonal())
    values, vectors = np.linalg.eigh(cov / bse / bse[:, None])
    rank = np.count_nonzero(values > _SINGULAR * values[-1])
    if rank < len(values):
        raise ValueError(
            Message(
                _WALD,
                f" needs a covariance of full rank, but that of these {len(values)} "
                f"effects has rank {rank}. Either an effect is a combination of others, such as a "
                "contrast beside its terms, or there are too few clusters. Test fewer effects.",
            )
        )
    return vectors / np.sqrt(values)


def _degrees_of_freedom(request: Request) -> tuple[int, float]:
    """Of the numerator and the denominator. Where fits differ, the fewest is the cautious one."""
    return len(request.positions), float(request.nulls.df.min())


def build(request: Request) -> JointTest:
    """The test at the requested level."""
    if not request.nulls.two_sided.all():
        raise ValueError(
            Message(
                _WALD,
                " tests whether all effects are zero against any departure, and has no "
                "one-sided form. Use ",
                Argument("alternative", "two-sided"),
                ", or a rule such as 'romano-wolf'.",
            )
        )
    size, df = _degrees_of_freedom(request)
    if np.isinf(df):
        return JointTest(_whitening(request), float(special.chdtri(size, request.level)))
    from scipy import stats  # slow to import, and no other rule needs it

    # The statistic over itself plus df has a beta law.
    share = stats.beta.isf(request.level, size / 2, df / 2)
    rest = special.betaincinv(df / 2, size / 2, request.level)
    return JointTest(_whitening(request), float(df * share / rest))


def adjust(request: Request, tvalues: Floats) -> Floats:
    """The joint p-value, for each effect."""
    size, df = _degrees_of_freedom(request)
    value = build(request).statistic(tvalues)
    tail = special.chdtrc(size, value) if np.isinf(df) else special.fdtrc(size, df, value / size)
    return np.full(size, tail)


def describe(request: Request) -> str:
    """The law of the statistic."""
    size, df = _degrees_of_freedom(request)
    return f"chi-squared ({size} df)" if np.isinf(df) else f"F({size}, {df:.10g})"
