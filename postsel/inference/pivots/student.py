"""The pivot of ``small_sample=True``, which allows for the noise in the standard errors."""

from functools import cached_property

import numpy as np

from postsel.effects.record import Effects
from postsel.errors import Argument, Message, listing
from postsel.inference.options import FitOptions
from postsel.inference.pivots.curved import CurvedPivot
from postsel.inference.pivots.student_law import StudentLaw, StudentPaths
from postsel.rules.nulls import upper_quantile
from postsel.util.arrays import Floats, Ints

_SMALL_SAMPLE = Argument("small_sample", True)


def pivot_errors(effects: Effects) -> Floats:
    """The CR2 standard errors where there are any, and else the reported ones."""
    found = effects.reliability
    # Noise that no residual shows is taken to be like the rest.
    errors = found.cr2 / np.sqrt(np.where(found.expected > 0, found.expected, 1.0))
    return np.where(errors > 0, errors, effects.bse)


class StudentPivot(CurvedPivot):
    """Student's t given the event, with CR2 errors where there are any."""

    title = "small-sample Student pivot"
    # A band at a tenth of alpha often misses a significant null effect under Student's tails.
    band_share = 0.01

    @staticmethod
    def is_chosen(options: FitOptions) -> bool:
        """See `Pivot.is_chosen`."""
        return options.small_sample

    def check(self) -> None:
        """Something must say how noisy the standard errors are."""
        effects = self.selection.effects
        if np.isinf(effects.reliability.df).all():
            raise ValueError(
                Message(
                    _SMALL_SAMPLE,
                    f" needs degrees of freedom, and {listing(effects.names)} has none. Give them "
                    "as ",
                    Argument("df", ..., python="PostSelection.from_estimates(..., df=)"),
                    ", such as the number of clusters less one, or omit ",
                    Argument("small_sample"),
                    ".",
                )
            )

    def refusal(self, kind: str, shape: str) -> Message | None:
        """See `Pivot.refusal`."""
        if kind not in ("conditional", "hybrid"):
            return Message(
                "it takes the standard errors as known, which ",
                _SMALL_SAMPLE,
                " does not. Use ",
                Argument("kind", "conditional"),
                " or ",
                Argument("small_sample", False),
                ".",
            )
        if shape != "equal-tailed":
            return Message(
                _SMALL_SAMPLE,
                " gives equal-tailed intervals only; omit ",
                Argument("shape", shape),
                ".",
            )
        return None

    @cached_property
    def _law(self) -> StudentLaw:
        selection = self.selection
        effects, rows, size = selection.effects, selection.corrected, selection.effects.n_tested
        return StudentLaw(
            np.broadcast_to(selection.statistics[:size], (len(rows), size)),
            effects.correlations(rows, size),
            effects.bse[rows] / pivot_errors(effects)[rows],
            effects.reliability.pivot_df[rows],
        )

    def paths(self, rows: Ints, means: Floats, band_alpha: float | None) -> StudentPaths:
        """A hybrid's band is Bonferroni's, since each statistic has its own standard error."""
        window = np.full(len(rows), np.inf)
        if band_alpha is not None:
            tail = band_alpha / (2 * len(self.selection.band.members))
            window = upper_quantile(tail, self._law.df[rows])
        return StudentPaths(self._law, rows, means, window)

    def caveat(self) -> str:
        """See `Pivot.caveat`."""
        found, rows = self.selection.effects.reliability, self.selection.corrected
        if not len(rows):
            return ""
        df = found.pivot_df[rows]
        ends = (f"{end:.1f}" if end < 100 else f"{end:,.0f}" for end in (df.min(), df.max()))
        errors = "" if np.isnan(found.cr2[rows]).any() else " and CR2 standard errors"
        return (
            " They are small-sample approximations, from Student's t with "
            f"{' to '.join(dict.fromkeys(ends))} degrees of freedom{errors}."
        )

    def unbounded(self, names: str) -> Message:
        """See `Pivot.unbounded`."""
        problem = (
            f"The small-sample interval of {names} is unbounded: given this outcome of the test "
            "and so few degrees of freedom, the data set no limit on at least one side."
        )
        families, advice = self.selection.options.families, Message()
        if any(family.condition.shared for family in families):
            individual = Argument("condition", "individual")
            advice = Message(" ", individual, ", chosen beforehand, is usually bounded.")
        if self.selection.is_exclusive:
            advice = Message(advice, " ", Argument("kind", "hybrid"), " always is.")
        return Message(problem, advice)
