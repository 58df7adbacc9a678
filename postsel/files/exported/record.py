"""Exported estimates, and how far their rounding may have moved them."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from postsel.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimates:
    """What was exported. A variance is zero for a base level, and NaN if printed as zero.

    Attributes
    ----------
    values : ndarray
        NaN where the file has none.
    t_rounding : ndarray
        The most by which rounding may have moved each t-statistic.
    cov_rounding : ndarray
        The same for each covariance, over the product of the standard errors.
    equations : sequence of str
        The equation with which each name starts, where the layout sets it apart; otherwise "".
    """

    names: Sequence[str]
    values: Floats
    cov: Floats
    t_rounding: Floats
    cov_rounding: Floats
    equations: Sequence[str]

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        equations: Sequence[str],
        values: Floats,
        spread: Floats,
        rounding: Sequence[Floats] = (),
    ) -> "Estimates":
        """From figures as they were written: ``spread`` is a covariance, or standard errors.

        ``rounding`` bounds the errors of the two, where more is known than their values show.
        """
        spread = np.nan_to_num(spread)
        of_values, error = rounding or map(rounding_error, (np.nan_to_num(values), spread))
        cov = spread
        if spread.ndim == 1:
            cov, error = np.diag(spread**2), np.diag(2 * spread * error)
        bse = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), np.inf))
        error = error / np.outer(bse, bse)
        shift = of_values / bse + abs(values) * error.diagonal() / 2 / bse
        return cls(names, values, cov, shift, error, equations)


def rounding_error(values: Floats) -> Floats:
    """The most by which each value is off, if all were rounded to as many decimals or digits."""
    written = [Decimal(repr(v)).normalize() for v in np.unique(values).tolist() if abs(v) > 0]
    decimals = max((len(d.as_tuple().digits) - 1 - d.adjusted() for d in written), default=0)
    digits = max((len(d.as_tuple().digits) for d in written), default=1)
    leading = np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))
    return 0.5 * 10.0 ** np.fmax(-max(decimals, 0), leading + 1 - digits)
