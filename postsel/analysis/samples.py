"""The rows of each regression, and the design that outcomes with the same rows share."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from operator import and_

import numpy as np
import pandas as pd

from postsel.analysis.outline import PlannedOutcome
from postsel.analysis.reghdfe import Design, Sample
from postsel.analysis.regressors import Formula, Regressors, term_name
from postsel.analysis.variables import Columns, Variable
from postsel.errors import Key, Message, UsageError, note, plural
from postsel.regression.reghdfe import singletons
from postsel.util.arrays import Floats, Mask

_MOST_SUBGROUPS = 100


def subgroup_name(data: Columns, variable: Variable, level: object) -> str:
    """A level's name as a subgroup: ``female = 1``, or ``female = 1, urban = 0``."""
    return ", ".join(f"{name} = {value}" for name, value in data.parts(variable, level).items())


@dataclass(eq=False)
class SharedSample:
    """The complete rows of some regressions, which all have these regressors."""

    regressors: Regressors
    complete: Mask

    @cached_property
    def rows(self) -> Mask:
        """Those that are not alone in an absorbed group."""
        data, rows = self.regressors.data, self.complete.copy()
        codes = [data.values(v)[rows].astype(np.intp) for v in self.regressors.formula.absorb]
        rows[rows] = ~singletons(codes, int(rows.sum()))
        return rows

    @cached_property
    def design(self) -> Design:
        """The regression but for its outcome."""
        regressors, rows = self.regressors, self.rows
        data, formula = regressors.data, regressors.formula
        self._require_arms()
        controls = regressors.matrix(regressors.controls(rows), rows)
        return Design(
            Sample(
                regressors.matrix(regressors.treatments, rows),
                controls.assign(**regressors.indicators(rows)),
                regressors.matrix(regressors.instruments, rows),
                data.codes(formula.absorb, rows),
                data.codes(formula.cluster, rows),
                pd.Series(regressors.weights[rows], data.index[rows]),
            )
        )

    def _require_arms(self) -> None:
        """Without its base, a factor's dummies would be collinear, or compare other things."""
        regressors, data = self.regressors, self.regressors.data
        for term in regressors.formula.treatments:
            if not any(column.term == term for column in regressors.treatments):
                if all(len(data.levels(v, regressors.rows)) > 1 for v in term if v.is_factor):
                    continue
                raise UsageError(
                    Message(Key("treatment"), f" {term_name(term)} has only one level.")
                )
            for variable in (v for v in term if v.is_factor):
                own, base = data.levels(variable, self.rows), regressors.base(variable)
                for level in data.levels(variable, regressors.rows):
                    if level not in own:
                        role = ", the base level" if level == base else ""
                        raise UsageError(
                            Message(
                                f"it has no rows of {variable.name} = {level}{role}. Leave out "
                                "that level or these rows with ",
                                Key("if"),
                                ".",
                            )
                        )


@dataclass(frozen=True)
class Selected:
    """A regression's sample, with how many rows it began with and why it lost some."""

    sample: SharedSample
    total: int
    losses: dict[str, int] = field(default_factory=dict)

    def lost(self) -> dict[str, int]:
        """The count for each reason that applies."""
        alone = int(self.sample.complete.sum() - self.sample.rows.sum())
        losses = self.losses | {"alone in an absorbed group": alone}
        return {reason: count for reason, count in losses.items() if count}


class Samples:
    """Finds each regression's rows, and builds each distinct sample once."""

    def __init__(self, data: Columns) -> None:
        self.data = data
        self.distinct: dict[tuple[Regressors, bytes], SharedSample] = {}
        self._meeting: dict[tuple[str, ...], Mask] = {}
        self._regressors: dict[tuple[Formula, tuple[str, ...]], Regressors] = {}
        self._note, self._told_of_stata = cache(note), False

    def regressors(self, entry: PlannedOutcome) -> Regressors:
        """An entry's regressors, on the rows that meet its conditions."""
        texts = tuple(condition.text for condition in entry.conditions)
        if texts not in self._meeting:
            self._meeting[texts] = self._meet(entry)
        if (key := (entry.formula, texts)) not in self._regressors:
            rows = self._meeting[texts]
            for weights in entry.formula.weights:
                negative = pd.Series(rows & (self.data.values(weights) < 0), self.data.index)
                with entry.settings.blame("weights"):
                    self.data.source.refuse(negative, f"{weights.name} is negative.")
            self._regressors[key] = Regressors(self.data, entry.formula, rows)
        return self._regressors[key]

    def _meet(self, entry: PlannedOutcome) -> Mask:
        if not entry.conditions:
            return np.ones(len(self.data.index), bool)
        truths = []
        for condition, setting in zip(entry.conditions, entry.settings.conditions, strict=True):
            with entry.settings.blame("if", setting):
                truths.append(self.data.truth(condition))
        truth, text = reduce(and_, truths), " and ".join(repr(c.text) for c in entry.conditions)
        rows, unknown = truth.to_numpy(bool, na_value=False), int(truth.isna().sum())
        if not rows.any():
            raise entry.settings.error("if", f": no row meets {text}.")
        kept = f"{rows.sum():,} of {plural(len(rows), 'row')} meet {text}."
        if unknown:
            kept += f" Left out too: {plural(unknown, 'row')} where that rests on a missing value."
            if not self._told_of_stata:
                kept += " Stata takes one as the largest number, and would keep it under > or !=."
            self._told_of_stata = True
        note(kept)
        return rows

    def subgroups(self, entry: PlannedOutcome) -> Iterator[tuple[str, Mask]]:
        """The name and the rows of each subgroup; without any, all that meet the conditions."""
        data, rows = self.data, self.regressors(entry).rows
        if not entry.by:
            yield "", rows
        for variable in entry.by:
            if not 0 < len(levels := data.levels(variable, rows)) <= _MOST_SUBGROUPS:
                problem = f" {variable.name} has {len(levels):,} values. Group them."
                raise entry.settings.error("by", problem)
            for level in levels:
                yield subgroup_name(data, variable, level), rows & data.at(variable, level)
            if lost := np.count_nonzero(rows & data.missing(variable)):
                self._note(f"{lost:,} rows lack {variable.name}, and are in none of its subgroups.")

    def select(self, entry: PlannedOutcome, rows: Mask, outcome: Floats) -> Selected:
        """Those of the ``rows`` that are complete, and have some weight."""
        regressors, total, losses = self.regressors(entry), np.count_nonzero(rows), {}
        reasons = {f"without {entry.outcome.name}": np.isnan(outcome)}
        reasons |= {f"without {v.name}": self.data.missing(v) for v in entry.formula.needed}
        if entry.formula.weights:
            reasons["with zero weight"] = regressors.weights == 0
        for reason, lacking in reasons.items():
            losses[reason], rows = int(np.count_nonzero(rows & lacking)), rows & ~lacking
        key = regressors, np.packbits(rows).tobytes()
        sample = self.distinct.setdefault(key, SharedSample(regressors, rows))
        return Selected(sample, int(total), losses)
