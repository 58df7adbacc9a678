"""The pivot of ``weak_iv=True``, which is valid however weak a single instrument is."""

from functools import cached_property

from postsel.effects.instruments.record import FirstStages
from postsel.errors import Argument, Message
from postsel.inference.options import FitOptions
from postsel.inference.pivots.anderson_rubin_law import RatioLaw, RatioPaths
from postsel.inference.pivots.curved import CurvedPivot
from postsel.inference.pivots.student import pivot_errors
from postsel.util.arrays import Floats, Ints

_WEAK_IV = Argument("weak_iv", True)


class AndersonRubinPivot(CurvedPivot):
    """The Anderson-Rubin statistic given the event; without an instrument, the t-statistic."""

    title = "Anderson-Rubin pivot"
    cost = 6

    @staticmethod
    def is_chosen(options: FitOptions) -> bool:
        """See `Pivot.is_chosen`."""
        return options.weak_iv

    @property
    def _stages(self) -> FirstStages:
        stages = self.selection.effects.first_stages
        assert stages is not None
        return stages

    def refusal(self, kind: str, shape: str) -> Message | None:
        """See `Pivot.refusal`."""
        if kind != "conditional":
            return Message(
                "it takes the estimates as normal, which ",
                _WEAK_IV,
                " does not. Use ",
                Argument("kind", "conditional"),
                ".",
            )
        if shape != "equal-tailed":
            return Message(
                _WEAK_IV, " gives equal-tailed intervals only; omit ", Argument("shape", shape), "."
            )
        return None

    @cached_property
    def _law(self) -> RatioLaw:
        selection, stages = self.selection, self._stages
        effects, rows, size = selection.effects, selection.corrected, selection.effects.n_tested
        noise, df, plain = stages.noise.copy(), stages.df.copy(), ~stages.instrumented
        noise[plain, 0] = 1.0
        if selection.options.small_sample:
            noise[plain, 0] = (pivot_errors(effects) / effects.bse)[plain] ** 2
            df[plain] = effects.reliability.pivot_df[plain]
        statistics, correlations = selection.statistics[:size], effects.correlations(rows, size)
        return RatioLaw(stages, rows, statistics, correlations, noise[rows], df[rows])

    def paths(self, rows: Ints, means: Floats, band_alpha: float | None) -> RatioPaths:
        """See `CurvedPivot.paths`."""
        return RatioPaths(self._law, rows, means)

    def caveat(self) -> str:
        """See `Pivot.caveat`."""
        words = (
            " They invert the Anderson-Rubin statistic, so they allow for a weak instrument and "
            "may be unbounded; with a very weak one the estimates are only roughly unbiased."
        )
        if not self.selection.options.small_sample or not len(df := self._law.df):
            return words
        span = " to ".join(dict.fromkeys(f"{end:,.1f}" for end in (df.min(), df.max())))
        return f"{words} Its law is taken to be Student's t with {span} degrees of freedom."

    def unbounded(self, names: str) -> Message:
        """See `Pivot.unbounded`."""
        return Message(
            f"The Anderson-Rubin interval of {names} is unbounded: given this outcome of the test, "
            "the data set no limit on at least one side. That is the valid answer when a first "
            "stage is weak, or when a slightly weaker one would have changed the outcome."
        )
