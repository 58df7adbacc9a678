"""What ``condition`` can ask of a family."""

from dataclasses import dataclass

from postsel.inference.events.ranking import Top
from postsel.util.arrays import Mask


@dataclass(frozen=True)
class Condition:
    """One way to condition on a family's test, and on its ranking if there is one.

    Attributes
    ----------
    statement, given : str
        The event in words: as a sentence of its own, and after "valid, given".
    on_the_set : bool
        Whether it concerns the family's set of effects, and not each reported effect alone.
    exactly : bool
        Whether it also asks that the other effects stay insignificant.
    shared : bool
        Whether targets and the effects of other families are conditioned on it too.
    uses_test : bool
        Whether significance counts, for the event and for being reported.
    """

    name: str
    statement: str
    given: str
    on_the_set: bool = True
    exactly: bool = False
    shared: bool = True
    uses_test: bool = True

    @property
    def takes_set_as_fixed(self) -> bool:
        """Whether its guarantee also averages over samples in which more is significant."""
        return self.on_the_set and self.uses_test and not self.exactly

    def excludes_others(self, top: Top | None, binds_others: bool) -> bool:
        """Whether no two events of this kind can hold at once, as hybrid intervals need.

        ``binds_others`` says that there are other families or targets. For them, the event of a
        winner that is not significant takes in that of one that is.
        """
        if self.exactly or not self.uses_test:
            return True
        return top is not None and top.count == 1 and not (self.shared and binds_others)

    def required(self, passed: Mask) -> Mask | None:
        """See `Part.required`; ``passed`` are the members that passed in the sample."""
        return passed if self.on_the_set else None

    def words(self, top: Top | None) -> tuple[str, str]:
        """`statement` and `given`, with the ranking."""
        if top is None:
            return self.statement, self.given
        if not self.on_the_set:
            rank = f" and {'among ' if top.count > 1 else ''}{top}"
            return self.statement + rank, self.given + rank
        which = f"which estimate is {top}" if top.count == 1 else f"which estimates are {top}"
        if not self.uses_test:
            return which, which
        if not self.exactly:
            return (f"{which}, and that the effects reported are significant",) * 2
        return f"{self.statement}, and {which}", f"{self.given}, and {which}"


EQUAL = Condition(
    "equal",
    "the significant set is exactly as observed",
    "which effects are significant",
    exactly=True,
)
SUPERSET = Condition(
    "superset",
    "the significant set contains the one observed",
    "that at least these effects, taken as fixed, are significant",
)
LISTED = Condition(
    "listed",
    "the listed effects are significant",
    "that the effects shown, taken as fixed, are significant",
)
INDIVIDUAL = Condition(
    "individual",
    "the effect at hand is significant",
    "that the effect is significant",
    on_the_set=False,
    shared=False,
)
RANK = Condition("rank", "the ranking", "the ranking", shared=False, uses_test=False)
