"""The user's statement of how the treatment was assigned."""

import copy
from collections.abc import Iterable

from postsel.effects.arguments import RowLabels
from postsel.errors import Argument

# As pieces of messages.
PERMUTATION = Argument("treatment", python="Permutation")
STRATA = Argument("strata", python="strata")
WILD = Argument("bootstrap", "wild")


def moving(names: list[str]) -> Argument:
    """The regressors to reassign, as a piece of a message."""
    return Argument("treatment", names, python=f"Permutation({names})")


def permute(treatment: str) -> Argument:
    """The argument that asks for randomisation inference, as a piece of a message."""
    return Argument("permute", True, python=f"bootstrap=postsel.Permutation({treatment!r})")


class Permutation:
    """Randomisation inference, as the ``bootstrap`` of a Romano-Wolf or Westfall-Young test.

    The treatment is reassigned over clusters if the fits are clustered, and over rows if not.
    Each draw holds the t-statistics that refitting under one assignment would give. If there are
    at most ``reps`` assignments, each is used once.

    Parameters
    ----------
    treatment : str or list of str
        The regressors that were assigned at random, which are moved together. The name of a
        categorical variable stands for all its dummies. An interaction of the treatment with
        another variable must be listed too, and is formed anew in each draw.
    strata : str, Series or list of these, optional
        The groups within which the treatment was assigned, in any form that ``groups`` takes.
        Several variables are crossed.

    Examples
    --------
    >>> Permutation(["cash", "training"], strata="district")
    Permutation(['cash', 'training'], strata='district')
    """

    def __init__(self, treatment: str | Iterable[str], strata: RowLabels | None = None) -> None:
        several = isinstance(treatment, Iterable) and not isinstance(treatment, str)
        names = list(treatment) if several else [treatment]
        if not names or not all(isinstance(name, str) for name in names):
            raise TypeError(
                "treatment must be the name of a regressor, such as 'treated', or a list of names."
            )
        self._treatment = tuple(dict.fromkeys(map(str, names)))
        self._strata = copy.deepcopy(strata)

    # Read-only, because a model remembers the draws it has made for this object.
    @property
    def treatment(self) -> tuple[str, ...]:
        """The names of the regressors that are reassigned."""
        return self._treatment

    @property
    def strata(self) -> RowLabels | None:
        """The strata, as they were given."""
        return self._strata

    def __repr__(self) -> str:
        names = self.treatment[0] if len(self.treatment) == 1 else list(self.treatment)
        if self.strata is None:
            return f"Permutation({names!r})"
        parts = self.strata if isinstance(self.strata, list | tuple) else [self.strata]
        named = len(parts) < 10 and all(isinstance(part, str) for part in parts)
        strata = repr(self.strata) if named else f"<{type(self.strata).__name__}>"
        return f"Permutation({names!r}, strata={strata})"
