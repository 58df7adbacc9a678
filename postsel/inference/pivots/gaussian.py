"""The pivot of Dzemski, Okui and Wang: a normal truncated to the support."""

import numpy as np
from scipy import special

from postsel.errors import DIAGNOSTICS, Message
from postsel.inference.options import FitOptions
from postsel.inference.pivots.base import Inversion, Pivot
from postsel.inference.pivots.shortest import shortest_bounds, shortest_log_odds
from postsel.inference.pivots.truncated_normal import TruncatedNormals, solve_means
from postsel.util.arrays import Floats


class GaussianPivot(Pivot):
    """With the standard errors taken as known, all statistics move along straight lines."""

    @staticmethod
    def is_chosen(options: FitOptions) -> bool:
        """Unless another is."""
        return True

    def window(self, how: Inversion) -> float:
        """How far from its mean the law reaches, in standard errors."""
        if how.band_alpha is None:
            return np.inf
        return self.selection.band.critical_value(how.band_alpha)

    def unbounded(self, names: str) -> Message:
        """See `Pivot.unbounded`."""
        return Message(
            f"The statistic of {names} lies exactly on the boundary of the conditioning event, so "
            "its conditional figures are infinite limits. See ",
            DIAGNOSTICS,
            "; other kinds of interval stay bounded.",
        )

    def estimates(self, how: Inversion) -> Floats:
        """See `Pivot.estimates`."""
        return solve_means(self.selection.supports, np.zeros(1), self.window(how))[:, 0]

    def bounds(self, how: Inversion) -> Floats:
        """See `Pivot.bounds`."""
        supports, window = self.selection.supports, self.window(how)
        if how.shape == "shortest":
            return shortest_bounds(supports, how.rate, window)
        return solve_means(supports, np.array([how.tail, -how.tail]), window)

    def pvalues(self, how: Inversion) -> Floats:
        """See `Pivot.pvalues`."""
        selection = self.selection
        supports, null = selection.supports, -selection.tvalues[selection.corrected]
        pvalues = self._tail_pvalues(TruncatedNormals(supports).log_odds(null[:, None])[:, 0])
        if how.shape != "shortest":
            return pvalues
        two_sided = selection.options.nulls.two_sided[selection.corrected]
        return np.where(two_sided, special.expit(shortest_log_odds(supports, null)), pvalues)
