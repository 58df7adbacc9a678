"""The columns that terms stand for, with Stata's names and its choice of omitted levels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from postsel.analysis.variables import Columns, Term, Variable
from postsel.errors import Key, Message
from postsel.util.arrays import Floats, Mask
from postsel.util.memory import require_memory


@dataclass(frozen=True)
class Formula:
    """All of a regression but its outcome and its rows.

    ``fills`` says whether a missing control becomes zero, beside a dummy.
    """

    treatments: tuple[Term, ...]
    controls: tuple[Term, ...]
    instruments: tuple[Term, ...]
    absorb: tuple[Variable, ...]
    cluster: tuple[Variable, ...]
    weights: tuple[Variable, ...]
    strata: tuple[Variable, ...]
    fills: bool

    @property
    def needed(self) -> list[Variable]:
        """The variables without which a row is left out."""
        terms = (*self.treatments, *(() if self.fills else self.controls), *self.instruments)
        others = (*self.absorb, *self.cluster, *self.weights, *self.strata)
        return list(dict.fromkeys([*(variable for term in terms for variable in term), *others]))


class Regressor(NamedTuple):
    """One column of a term: a level of each factor, and None for each number."""

    term: Term
    levels: tuple[Any, ...]

    @property
    def parts(self) -> list[tuple[Variable, Any]]:
        """Its variables with their levels."""
        return list(zip(self.term, self.levels, strict=True))

    @property
    def name(self) -> str:
        """As Stata has it: ``age``, ``2.arm`` or ``2.arm#c.age``."""
        slope = "c." if len(self.term) > 1 else ""
        return "#".join(f"{k}.{v.name}" if v.is_factor else slope + v.name for v, k in self.parts)


def term_name(term: Term) -> str:
    """A term in Stata's notation, without the marks that it can spare."""
    slope = "c." if len(term) > 1 else ""
    return "#".join(v.name if v.is_factor else slope + v.name for v in term)


class Regressors:
    """A formula's columns. Levels and bases are those of the ``rows`` that meet its conditions."""

    def __init__(self, data: Columns, formula: Formula, rows: Mask) -> None:
        self.data, self.formula, self.rows = data, formula, rows
        self.is_binary = cache(self._is_binary)
        seen = set(map(self._signature, formula.treatments))
        self.control_terms = []
        for term in formula.controls:
            if (signature := self._signature(term)) not in seen:
                self.control_terms.append(term)
                seen.add(signature)
        # A base that is stated once holds in every term, as in Stata.
        terms = (*formula.treatments, *formula.instruments, *formula.controls)
        self._stated = {v.name: v for term in reversed(terms) for v in term if v.base}

    @property
    def weights(self) -> Floats:
        """Each row's weight."""
        own = self.formula.weights
        return self.data.values(own[0]) if own else np.ones(len(self.rows))

    @cached_property
    def tested(self) -> list[str]:
        """The names of the treatments' columns."""
        return [column.name for column in self.treatments]

    def base(self, variable: Variable) -> Any:
        """The level of a factor that gets no dummy."""
        return self.data.base(self._stated.get(variable.name, variable), self.rows)

    def _signature(self, term: Sequence[Variable]) -> tuple[tuple[str, bool], ...]:
        """The same for terms that span the same space: a column of 0 and 1 is its own dummy."""
        if len(term) == 1 and not term[0].is_factor:
            return ((term[0].name, self.is_binary(term[0])),)
        return tuple(sorted((variable.name, variable.is_factor) for variable in term))

    def _is_binary(self, variable: Variable) -> bool:
        """Whether a variable has just the values 0 and 1."""
        if variable.is_factor:
            return self.data.levels(variable, self.rows) == [0, 1]
        values = self.data.values(variable)[self.rows]
        return bool(np.all((values == 0) | (values == 1) | np.isnan(values)))

    def _contrasted(self, term: Term, beside: Sequence[Term]) -> list[Variable]:
        """The factors that lose their base, since the rest of the term is a regressor too."""
        present = {(), *map(self._signature, (*beside, *self.control_terms))}
        for absorbed in self.formula.absorb:
            parts = [Variable((name,), True) for name in absorbed.columns]
            present |= {self._signature(parts), *(self._signature([part]) for part in parts)}
        return [
            v
            for v in term
            if v.is_factor and self._signature([w for w in term if w != v]) in present
        ]

    def _cells(self, factors: Sequence[Variable], rows: Mask) -> list[dict[str, Any]]:
        crossed = Variable(tuple(variable.name for variable in factors), True)
        return [self.data.parts(crossed, level) for level in self.data.levels(crossed, rows)]

    def _base_cell(self, term: Term, cells: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """That with each factor at its base or, if it has no rows, the first."""
        base = {variable.name: self.base(variable) for variable in term}
        return base if base in cells or not cells else cells[0]

    def _columns(self, term: Term, beside: Sequence[Term], rows: Mask) -> list[Regressor]:
        factors = [variable for variable in term if variable.is_factor]
        if not factors:
            return [Regressor(term, (None,) * len(term))]
        cells = self._cells(factors, rows)
        bases = {v.name: self.base(v) for v in self._contrasted(term, beside)}
        if len(factors) == len(term) and (len(term) == 1 or not bases):
            # The cells add up to the constant, so one of them goes.
            base = self._base_cell(term, cells)
            cells = [cell for cell in cells if cell != base]
        else:
            cells = [cell for cell in cells if all(cell[n] != k for n, k in bases.items())]
        return [
            Regressor(term, tuple(cell[v.name] if v.is_factor else None for v in term))
            for cell in cells
        ]

    def _all(self, terms: Sequence[Term]) -> list[Regressor]:
        distinct = {self._signature(term): term for term in reversed(terms)}.values()
        return [c for t in terms if t in distinct for c in self._columns(t, terms, self.rows)]

    @cached_property
    def treatments(self) -> list[Regressor]:
        """The tested columns, which are the same in every subgroup."""
        return self._all(self.formula.treatments)

    @cached_property
    def instruments(self) -> list[Regressor]:
        """The instruments' columns."""
        return self._all(self.formula.instruments)

    def controls(self, rows: Mask) -> list[Regressor]:
        """The controls' columns, for the levels that a sample has."""
        beside = self.formula.treatments
        return [column for t in self.control_terms for column in self._columns(t, beside, rows)]

    def is_arms(self, term: Term, beside: Sequence[Term]) -> bool:
        """Whether a term's cells are arms, each compared with the one at the base."""
        return all(v.is_factor for v in term) and not self._contrasted(term, beside)

    def bases(self, term: Term) -> list[tuple[Variable, Any]]:
        """The levels with which a tested term compares the others."""
        terms = self.formula.treatments
        if self.is_arms(term, terms):
            cell = self._base_cell(term, self._cells(term, self.rows))
            return [(variable, cell[variable.name]) for variable in term]
        return [(variable, self.base(variable)) for variable in self._contrasted(term, terms)]

    def is_interacted_dummy(self, variable: Variable) -> bool:
        """Whether a factor of 0 and 1 is in a tested interaction, where it is a plain dummy."""
        terms = self.formula.treatments
        own = [t for t in terms if len(t) > 1 and variable in t and not self.is_arms(t, terms)]
        return bool(own) and self.is_binary(variable) and self.base(variable) == 0

    def leading(self, terms: Iterable[Term], beside: Sequence[Term]) -> list[Variable]:
        """The first factor of each term; all its factors if its cells are arms."""
        return [v for term in terms for v in (term if self.is_arms(term, beside) else term[:1])]

    def is_control(self, term: Term) -> bool:
        """Whether a term is among the controls, as girl is beside offered##girl."""
        return self._signature(term) in map(self._signature, self.control_terms)

    @cached_property
    def assigned(self) -> list[Variable]:
        """What was assigned: the leading factors of the instruments, or else of the treatments."""
        terms = self.formula.instruments or self.formula.treatments
        own = [term for term in terms if not self.is_control(term)]
        return list(dict.fromkeys(self.leading(own, terms)))

    @cached_property
    def presumed(self) -> list[Variable]:
        """Those that only their place tells from a trait, as in a#b with a and b as controls."""
        return [variable for variable in self.assigned if self.is_control((variable,))]

    def unassigned(self) -> Mask:
        """The rows in which all that was assigned is zero, or at its base."""
        data, rows = self.data, np.ones(len(self.rows), bool)
        for v in self.assigned:
            rows &= data.at(v, self.base(v)) if v.is_factor else data.values(v) == 0
        return rows

    def values(self, column: Regressor, rows: Mask) -> Floats:
        """A column on some rows; zero where a part is missing."""
        values = np.ones(np.count_nonzero(rows))
        for variable, level in column.parts:
            own = (
                self.data.at(variable, level) if variable.is_factor else self.data.values(variable)
            )
            values *= own[rows]
        return np.nan_to_num(values, copy=False)

    def matrix(self, columns: Sequence[Regressor], rows: Mask) -> pd.DataFrame:
        """Columns on some rows, by name."""
        size = 64.0 * np.count_nonzero(rows) * len(columns)
        remedy = Message("Give a factor with many levels in ", Key("absorb"), ".")
        require_memory(size, f"A regression on {len(columns):,} columns", remedy)
        values = {column.name: self.values(column, rows) for column in columns}
        return pd.DataFrame(values, self.data.index[rows], copy=False)

    def indicators(self, rows: Mask) -> dict[str, Floats]:
        """The distinct dummies for missing controls on some rows."""
        found: dict[bytes, tuple[str, Floats]] = {}
        for term in self.control_terms if self.formula.fills else ():
            lacking = np.any([self.data.missing(variable)[rows] for variable in term], axis=0)
            if lacking.any():
                name = f"missing({term_name(term)})"
                found.setdefault(np.packbits(lacking).tobytes(), (name, lacking.astype(float)))
        return dict(found.values())
