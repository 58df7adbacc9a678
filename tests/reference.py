"""Literal, slow versions of the rules and of the conditional support. Nothing here uses postsel.

The support is the set of x at which the test, run on ``slope * x + z``, gives the event.
"""

from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import ceil, floor

import numpy as np
from scipy import stats

STEP_UP = ("simes-hochberg", "fdr_bh", "fdr_by")
RANKED = ("none", "bonferroni", "sidak", "holm", "holm-sidak", "lehmann-romano", *STEP_UP)


def nominal_levels(method, m, level, gamma):
    """The level for the j-th smallest p-value, from the paper's appendix."""

    def one(j):
        tolerated = floor(Fraction(str(gamma)) * j) + 1
        return {
            "none": level,
            "bonferroni": level / m,
            "sidak": 1 - (1 - level) ** (1 / m),
            "holm": level / (m + 1 - j),
            "holm-sidak": 1 - (1 - level) ** (1 / (m + 1 - j)),
            "lehmann-romano": tolerated * level / (m + tolerated - j),
            "simes-hochberg": level / (m + 1 - j),
            "fdr_bh": level * j / m,
            "fdr_by": level * j / (m * harmonic),
        }[method]

    harmonic = sum(1 / i for i in range(1, m + 1))
    return np.array([one(j) for j in range(1, m + 1)])


class LiteralTest:
    """Sort the effects, compare each with the threshold of its step, and stop."""

    step_up = False
    common_scale = True

    def __init__(self, alternatives):
        self.two_sided = np.array([a == "two-sided" for a in alternatives])
        self.sign = np.array([-1.0 if a == "less" else 1.0 for a in alternatives])

    def scores(self, x):
        return np.where(self.two_sided, np.abs(x), self.sign * x)

    def order(self, scores):
        return np.argsort(-scores)

    def selected(self, x):
        scores = self.scores(x)
        order = self.order(scores)
        return self.stop(order, scores[order] >= self.thresholds(order))

    def stop(self, order, passed):
        if self.step_up:
            count = np.flatnonzero(passed)[-1] + 1 if passed.any() else 0
        else:
            count = len(order) if passed.all() else np.flatnonzero(~passed)[0]
        selected = np.zeros(len(order), dtype=bool)
        selected[order[:count]] = True
        return selected


class PValueTest(LiteralTest):
    def __init__(self, method, alternatives, level, gamma=0.1, df=np.inf):
        super().__init__(alternatives)
        m = len(alternatives)
        self.step_up = method in STEP_UP
        self.df = np.broadcast_to(df, m).astype(float)
        self.common_scale = len(set(zip(self.two_sided, self.df, strict=True))) == 1
        tails = nominal_levels(method, m, level, gamma) / (1 + self.two_sided[:, None])
        # One row per effect and one column per step.
        self.table = np.array(
            [
                stats.norm.isf(row) if np.isinf(df) else student_quantiles(tuple(row), df)
                for row, df in zip(tails, self.df, strict=True)
            ]
        )
        self.steps = np.arange(m)

    def order(self, scores):
        if self.common_scale:
            return super().order(scores)
        # Ordering by the number of steps' levels that a p-value meets is ordering by p-value.
        return np.argsort(-(scores[:, None] >= self.table).sum(axis=1))

    def thresholds(self, order):
        return self.table[order, self.steps]


@cache
def student_quantiles(tails, df):
    """By bisection, since older SciPy inverts Student's t to eight digits only."""
    low, high = np.full(len(tails), -1e3), np.full(len(tails), 1e3)
    for _ in range(64):
        middle = (low + high) / 2
        too_low = stats.t.sf(middle, df) > np.array(tails)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


class SetTest(LiteralTest):
    """A step-down (or step-up) test from a function of the set of weaker effects."""

    def __init__(self, threshold, alternatives, step_up=False):
        super().__init__(alternatives)
        self.threshold = cache(lambda remaining: threshold(np.array(sorted(remaining))))
        self.step_up = step_up

    def thresholds(self, order):
        order = order.tolist()
        return np.array([self.threshold(frozenset(order[j:])) for j in range(len(order))])


class RomanoWolfTest(LiteralTest):
    def __init__(self, draws, alternatives, level):
        super().__init__(alternatives)
        self.draw_scores = self.scores(draws)
        self.rank = ceil(len(draws) * (1 - Fraction(str(level)))) - 1

    def thresholds(self, order):
        maxima = np.maximum.accumulate(self.draw_scores[:, order[::-1]], axis=1)
        return np.sort(maxima, axis=0)[self.rank, ::-1]


def _inside(lower, upper):
    if np.isinf(lower) and np.isinf(upper):
        return 0.0
    if np.isinf(lower) or np.isinf(upper):
        end = upper if np.isinf(lower) else lower
        return end + (1 + abs(end)) * (-1 if np.isinf(lower) else 1)
    return (lower + upper) / 2


def _cells(cuts, lower=-np.inf, upper=np.inf):
    """The intervals between cuts; cuts that coincide up to rounding make no cell."""
    edges = [lower, *np.unique(cuts[(cuts > lower) & (cuts < upper)]).tolist(), upper]
    return [(a, b) for a, b in pairwise(edges) if not _touch(a, b)]


def _touch(a, b):
    return b - a < np.inf and b - a <= 1e-11 * max(1, min(abs(a), abs(b)))


def _merge(cells):
    merged = []
    for lower, upper in cells:
        if merged and _touch(merged[-1][1], lower):
            merged[-1][1] = upper
        else:
            merged.append([lower, upper])
    return np.array(merged).reshape(-1, 2)


@np.errstate(divide="ignore", invalid="ignore")
def support(test, tvalues, slope, observed, event):
    """All x at which ``event(selected)`` holds for ``tvalues + slope * (x - observed)``.

    As in the paper, the line is cut wherever two statistics can change order, and each cell again
    where a statistic meets its threshold. P-values of different null laws do not change order at
    line crossings, so for them the line is cut at every threshold of every step instead.
    """
    z = tvalues - slope * observed
    if not test.common_scale:
        cuts = np.concatenate([(c * test.table - z[:, None]) / slope[:, None] for c in (1, -1)])
        cells = _cells(cuts.ravel())
        return _merge([c for c in cells if event(test.selected(z + slope * _inside(*c)))])
    equal = (z[:, None] - z) / (slope - slope[:, None])
    opposite = -(z[:, None] + z) / (slope[:, None] + slope)
    found = []
    for lower, upper in _cells(np.concatenate([equal.ravel(), opposite.ravel()])):
        order = test.order(test.scores(z + slope * _inside(lower, upper)))
        thresholds, a, b = test.thresholds(order), slope[order], z[order]
        cuts = np.concatenate([(thresholds - b) / a, (-thresholds - b) / a])
        for cell in _cells(cuts, lower, upper):
            passed = test.scores(z + slope * _inside(*cell))[order] >= thresholds
            if event(test.stop(order, passed)):
                found.append(cell)
    return _merge(found)


def event_for(condition, selected, effect):
    """The conditioning event, as a predicate on the outcome of the test."""
    if isinstance(condition, list):
        return lambda outcome: outcome[condition].all()
    return {
        "equal": lambda outcome: (outcome == selected).all(),
        "superset": lambda outcome: outcome[selected].all(),
        "individual": lambda outcome: outcome[effect],
    }[condition]
