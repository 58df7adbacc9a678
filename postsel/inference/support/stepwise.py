"""The outcome of a monotone rule in one family, and the supports that conditioning on it gives."""

from dataclasses import dataclass

import numpy as np

from postsel.inference.support import cells, search
from postsel.inference.support.lines import PROBE, Crossing, Lines
from postsel.inference.support.pieces import Piece, merge
from postsel.rules.base import ROUNDING, Rule
from postsel.rules.nulls import Nulls
from postsel.rules.ranked import RankedRule
from postsel.util.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class StepwiseOutcome:
    """A rule, the statistics it saw (signed so that large is significant), and its decision.

    ``statistics``, ``passed`` and ``critical`` have an entry for each effect in each stage of the
    rule, and ``seen`` says whose it is.
    """

    rule: Rule
    nulls: Nulls
    seen: Ints
    statistics: Floats
    passed: Mask
    critical: Floats
    selected: Mask
    on_threshold: Mask

    @classmethod
    def of(cls, rule: Rule, tvalues: Floats, nulls: Nulls) -> "StepwiseOutcome":
        """Run the test. A statistic within rounding error of its threshold is put on it."""
        size = len(tvalues)
        seen = np.arange(size * rule.stages) % size
        scores, signed = nulls.scores(tvalues)[seen], (nulls.sign * tvalues)[seen]
        slack = ROUNDING * np.abs(scores)
        passed, critical = rule.certify(scores + slack)
        touching = passed & (scores - slack <= critical) & np.isfinite(critical)
        exact = np.where(nulls.two_sided[seen], np.copysign(critical, signed), critical)
        statistics = np.where(touching, exact, signed)
        # A threshold of zero, which every two-sided score passes, is no boundary.
        on_threshold = touching & ~(nulls.two_sided[seen] & (critical == 0))
        on_threshold = on_threshold.reshape(-1, size).any(axis=0)
        return cls(rule, nulls, seen, statistics, passed, critical, passed[-size:], on_threshold)

    @property
    def tvalues(self) -> Floats:
        """The t-statistics that the rule's last stage saw."""
        return self.nulls.sign * self.statistics[-len(self.selected) :]

    def rejects(self, tvalues: Floats) -> Mask:
        """Run the same test on other t-statistics, with effects along the last axis."""
        return self.rule.reject_each(self.nulls.scores(tvalues))

    def _lines(self, correlations: Floats) -> Lines:
        slopes = (self.nulls.sign * correlations)[..., self.seen]
        return Lines(self.statistics, slopes, self.nulls.two_sided[self.seen])

    def _in_last_stage(self, effects: Mask) -> Mask:
        return np.append(np.zeros(len(self.seen) - len(effects), dtype=bool), effects)

    def _search(self, correlations: Floats, required: Mask, exactly: bool) -> list[Piece]:
        lines = self._lines(correlations)
        if exactly and self.rule.stages == 1:
            return search.rejecting_exactly(self.rule, lines, self.selected, self.critical)
        found = search.rejecting(self.rule, lines, self._in_last_stage(required))
        if exactly:
            return search.sparing(self.rule, lines, self._in_last_stage(~required), found)
        return found

    @np.errstate(divide="ignore", invalid="ignore")
    def supports(self, correlations: Floats, required: Mask, exactly: bool) -> list[Floats]:
        """See `Part.pieces`."""
        if isinstance(self.rule, RankedRule) and len(self.selected) <= cells.LARGEST_FAMILY:
            lines = self._lines(correlations[:, None, :])
            found = cells.supports_by_cells(self.rule, lines, required, exactly)
        else:
            found = [
                self._search(*row, exactly) for row in zip(correlations, required, strict=True)
            ]
        return [self._with_observed(*pair) for pair in zip(found, correlations, strict=True)]

    def _with_observed(self, pieces: list[Piece], correlations: Floats) -> Floats:
        """Add the observed point's own piece, which may be too narrow to have been found."""
        if not any(lower < 0 < upper for lower, upper in pieces):
            lines = self._lines(correlations)
            pieces = [*pieces, lines.unchanged_around(0.0, self.passed, self.critical)]
        return merge(pieces)

    @np.errstate(divide="ignore", invalid="ignore")
    def crossing(self, correlations: Floats, offset: float, outward: float, own: Mask) -> Crossing:
        """See `Part.crossing`."""
        lines = self._lines(correlations)
        step = outward * PROBE * max(1.0, abs(offset))
        inside, outside = (self.rule.certify(lines.scores(offset + s)) for s in (-step, step))
        scores = lines.scores(offset)
        gap = np.minimum(np.abs(scores - inside[1]), np.abs(scores - outside[1]))
        distance = np.where(lines.slope == 0, np.inf, gap / np.abs(lines.slope))
        final = self._in_last_stage(np.ones_like(own))
        distance -= abs(step) * (own[self.seen] + 2 * (final - 1.0))
        # Others may change in the wake of the one that crosses, but they are not at a threshold.
        idle = inside[0] == outside[0]
        entry = np.lexsort((distance, idle))[0]
        if final[entry]:
            change = "becomes significant" if outside[0][entry] else "becomes insignificant"
        else:
            change = "passes the first stage" if outside[0][entry] else "fails the first stage"
        return Crossing(bool(idle[entry]), float(distance[entry]), int(self.seen[entry]), change)
