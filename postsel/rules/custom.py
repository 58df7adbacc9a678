"""Rules made from the user's own threshold functions."""

import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from postsel.rules.base import Procedure, Request, Rule
from postsel.rules.ranked import RankedRule, stepwise_pvalues
from postsel.rules.set_based import SetRule
from postsel.util.arrays import Floats, Ints, Mask

_ROUNDING = 1e-12
_LEVEL_RANGE = (1e-15, 1 - 1e-9)
_CHECKED_ORDERINGS = 8


def _number(function: Callable[..., Any], *arguments: object) -> float:
    value = function(*arguments)
    if not isinstance(value, numbers.Real) or np.isnan(float(value)):
        raise ValueError(
            f"The rule's function returned {value!r} for the arguments {arguments}; "
            "it must return one number."
        )
    return float(value)


def _check_arguments(function: Callable[..., Any], names: tuple[str, ...]) -> None:
    try:
        inspect.signature(function).bind(*names)
    except TypeError:
        raise TypeError(
            f"The rule's function must take the arguments ({', '.join(names)})."
        ) from None
    except ValueError:  # a built-in without a signature
        pass


def _increasing(values: Floats, requirement: str) -> Floats:
    """``values`` with rounding noise removed, if they never fall."""
    falls = np.flatnonzero(values[1:] < values[:-1] - _ROUNDING)
    if falls.size:
        raise ValueError(
            f"The rule is not monotone: {requirement}, but it fell from "
            f"{values[falls[0]]:.6g} to {values[falls[0] + 1]:.6g}. Check the order of the steps."
        )
    return np.maximum.accumulate(values)


def _smallest_level(passes: Callable[[float], bool], level: float) -> float:
    """Bisect on the side of ``level`` that agrees with the decision at ``level`` itself."""
    low, high = (_LEVEL_RANGE[0], level) if passes(level) else (level, _LEVEL_RANGE[1])
    if passes(low) or not passes(high):
        return 0.0 if passes(low) else 1.0
    while high > low * (1 + _ROUNDING):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


@dataclass(frozen=True)
class _NominalLevels:
    """The user's function of (step, family size, level)."""

    function: Callable[[int, int, float], float]


class CustomRule:
    """What `StepDown` and `StepUp` share."""

    _step_up: ClassVar[bool]

    def __init__(
        self, threshold: "Callable[..., float] | _NominalLevels", *, name: str | None = None
    ) -> None:
        function = threshold.function if isinstance(threshold, _NominalLevels) else threshold
        if not callable(function):
            raise TypeError(f"A rule is built from a function; got {function!r}.")
        self._by_levels = isinstance(threshold, _NominalLevels)
        first = "j" if self._step_up else "remaining"
        _check_arguments(function, ("j", "m", "level") if self._by_levels else (first, "level"))
        self._function = function
        self.name = name or f"Custom step-{'up' if self._step_up else 'down'}"

    @classmethod
    def from_levels(
        cls, levels: Callable[[int, int, float], float], *, name: str | None = None
    ) -> Self:
        """Build the rule from the levels with which the ordered p-values are compared.

        Such a rule follows ``alternative`` and ``use_t`` as the named rules do.

        Parameters
        ----------
        levels : callable
            ``levels(j, m, level)`` is the level for the j-th smallest of ``m`` p-values, with
            ``j`` from 1. It must not fall as ``j`` or ``level`` rises.
        name : str, optional
            The rule's name in tables.

        Returns
        -------
        StepDown or StepUp
        """
        return cls(_NominalLevels(levels), name=name)

    def _critical(self, weakest: Ints, level: float) -> float:
        """The critical value for the strongest of the ``weakest`` effects."""
        return _number(self._function, len(weakest) if self._step_up else np.sort(weakest), level)

    def _critical_for_mask(self, positions: Ints, level: float, remaining: Mask) -> float:
        return self._critical(positions[remaining], level)

    def _along(self, order: Ints, level: float) -> Floats:
        values = [self._critical(order[: count + 1], level) for count in range(len(order))]
        return _increasing(np.array(values), "its threshold must not fall as effects are added")

    def _tightening(self, request: Request) -> float:
        """How much harder the test's first hurdle gets at a smaller level."""
        size, levels = len(request.nulls.df), (request.level / 10, request.level)
        if self._by_levels:
            strict, lenient = (-_number(self._function, 1, size, level) for level in levels)
        else:
            strict, lenient = (self._critical(request.positions, level) for level in levels)
        return strict - lenient

    def _uses_level(self, request: Request) -> bool:
        return self._tightening(request) != 0

    def _build(self, request: Request) -> Rule:
        if self._tightening(request) < 0:
            raise ValueError(
                "The rule is not monotone in level: it gets more lenient at a smaller one. If its "
                "function returns levels for p-values, build it with from_levels; if it returns "
                "critical values, build it without."
            )
        positions, level = request.positions, request.level
        size = len(positions)
        if self._by_levels:
            levels = np.array([_number(self._function, j + 1, size, level) for j in range(size)])
            if not ((levels >= 0) & (levels < 1)).all():
                raise ValueError(
                    f"The rule's levels must lie in [0, 1), but range from {levels.min():g} to "
                    f"{levels.max():g}. For critical values, do not use from_levels."
                )
            levels = _increasing(levels, "its levels must not fall from one step to the next")
            return RankedRule.from_levels(levels, self._step_up, request.nulls)
        if self._step_up:
            return RankedRule(self._along(positions, level)[::-1], step_up=True)
        # All 2**m sets cannot be checked; a few nested chains catch the usual slips.
        rng = np.random.default_rng(0)
        for _ in range(_CHECKED_ORDERINGS):
            self._along(rng.permutation(positions), level)
        floor = min(self._critical(np.array([effect]), level) for effect in positions)
        return SetRule.over_family(partial(self._critical_for_mask, positions, level), size, floor)

    def _adjust(self, request: Request, tvalues: Floats) -> Floats:
        scores, positions = request.nulls.scores(tvalues), request.positions
        pvalues, size = request.nulls.pvalues(scores), len(scores)
        order = np.argsort(pvalues if self._by_levels else -scores)

        def passes(step: int, level: float) -> bool:
            if self._by_levels:
                return pvalues[order[step]] <= _number(self._function, step + 1, size, level)
            return scores[order[step]] >= self._critical(positions[order[step:]], level)

        needed = [_smallest_level(partial(passes, step), request.level) for step in range(size)]
        return stepwise_pvalues(order, np.array(needed), self._step_up)


def as_procedure(rule: CustomRule) -> Procedure:
    """The user's rule in the form of a named one."""
    source = None if rule._by_levels else "user-defined"
    return Procedure(
        rule.name,
        None,
        rule._build,
        rule._adjust,
        critical_values=source,
        uses_level=rule._uses_level,
    )


class StepDown(CustomRule):
    """Your own step-down rule, to pass as ``method``.

    From the largest statistic down, each is significant if it reaches the threshold of the
    effects that remain, itself included. The first failure ends the test.

    Parameters
    ----------
    threshold : callable
        ``threshold(remaining, level)`` is the critical value while the effects at the positions
        ``remaining`` (a sorted integer array) are unrejected. It is compared with ``abs(t)``,
        ``t`` or ``-t``, as each effect's alternative says. It must not fall when effects are
        added, nor rise with ``level``; adjusted p-values are found by varying ``level``. With
        ``families``, ``remaining`` holds effects of one family, by their positions in the model.
    name : str, optional
        The rule's name in tables.

    Examples
    --------
    Two-sided Holm, in both forms:

    >>> from scipy.stats import norm
    >>> by_value = StepDown(lambda remaining, level: norm.isf(level / (2 * len(remaining))))
    >>> by_level = StepDown.from_levels(lambda j, m, level: level / (m + 1 - j))
    """

    _step_up = False


class StepUp(CustomRule):
    """Your own step-up rule, to pass as ``method``.

    From the smallest statistic up, the first to reach its threshold is significant, together
    with all larger ones.

    Parameters
    ----------
    threshold : callable
        ``threshold(j, level)`` is the critical value for the j-th smallest statistic, with ``j``
        from 1. It is compared with ``abs(t)``, ``t`` or ``-t``, as each effect's alternative
        says. It must not fall as ``j`` rises, nor rise with ``level``.
    name : str, optional
        The rule's name in tables.

    Examples
    --------
    Benjamini-Hochberg:

    >>> rule = StepUp.from_levels(lambda j, m, level: level * j / m)
    """

    _step_up = True
