"""A treatment column for baseline data, which have none yet: one random assignment."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from postsel.analysis.plan import Plan
from postsel.analysis.variables import Columns
from postsel.errors import Key, note, plural, suggest
from postsel.files.source import Source
from postsel.util.arrays import Floats, Ints


class _WithColumn(Source):
    """A source with one more column."""

    def __init__(self, source: Source, name: str, values: pd.Series) -> None:
        vars(self).update(vars(source))
        self.unit, self.names = source.unit, [*source.names, name]
        self._source, self._values, self._last = source, values, len(source.names)

    def cells(self, positions: Sequence[int], text: Collection[int]) -> pd.DataFrame:
        last = self._last
        cells = self._source.cells([i for i in positions if i != last], set(text) - {last})
        if last in positions:
            cells[last] = self._values
        return cells

    def stated_labels(self, position: int) -> dict[float, str]:
        return {} if position == self._last else self._source.stated_labels(position)

    def value_labels(self, name: str) -> dict[float, str]:
        return {} if self.position(name) == self._last else self._source.value_labels(name)


def _arms(blocks: Ints, shares: Floats, rng: np.random.Generator) -> Ints:
    """An arm for each unit, in shares that are as exact as each block's size allows."""
    order, sizes = np.lexsort((rng.random(len(blocks)), blocks)), np.bincount(blocks)
    ranks = np.argsort(order) - (np.cumsum(sizes) - sizes)[blocks]
    places = (ranks + rng.random(len(sizes))[blocks]) / sizes[blocks]
    return (np.searchsorted(np.cumsum(shares), places) + 1) % (len(shares) + 1)


def _treatment(plan: Plan) -> tuple[str, str]:
    """The first treatment as it is written, and its first variable."""
    word = next((word for table in (plan, *plan.nested()) for word in table.treatment), "")
    return word, re.sub(r"^i(b\d+)?\.", "", word.split("#")[0])


def suggest_placebo(source: Source, plan: Plan) -> None:
    """Refuse data that plainly lack the treatment, with the remedy."""
    _, name = _treatment(plan)
    if name.isidentifier() and not source.candidates(name):
        problem = f" {name} is no column of {source.place}. {suggest(name, source.names)} "
        advice = "If it is yet to be assigned, state the treated share, as in "
        raise plan.error("treatment", problem, advice, Key("assign", 0.5), ".")


def _name(plan: Plan, source: Source) -> str:
    """The column to make."""
    word, name = _treatment(plan)
    if not name:
        raise plan.error("assign", " needs a name for its column: give ", Key("treatment"), ".")
    if source.candidates(name):
        problem = f" would make the column {name}, which the data have. Leave it out, or give "
        raise plan.error("assign", problem, Key("treatment"), " a new name.")
    if len(plan.assign) > 1 and word == name:
        advice = Key("treatment", f"i.{name}")
        raise plan.error("assign", " has several arms, which need a dummy each: use ", advice, ".")
    return name


def with_placebo(source: Source, plan: Plan) -> Source:
    """The data with a treatment that is assigned at random, as ``assign`` describes."""
    shares, name = np.array(plan.assign), _name(plan, source)
    if not ((shares > 0).all() and shares.sum() < 1):
        problem = " takes each treated arm's share, and the rest is the control group, as in "
        raise plan.error("assign", problem, Key("assign", 0.5), ".")
    clusters = {tuple(table.cluster) for table in (plan, *plan.nested())} - {()}
    if not plan.assign_by and sum(map(len, clusters)) > 1:
        raise plan.error("assign", " cannot tell what is assigned. Give ", Key("assign_by"), ".")
    by = [plan.assign_by] if plan.assign_by else list(next(iter(clusters), ()))
    data = Columns(source)
    with plan.blame("assign_by" if plan.assign_by else "cluster"):
        assigned = data.factors(by)
    with plan.blame("strata"):
        strata = data.factors(plan.strata)
    if assigned or strata:
        data.read()
    else:
        data.index = source.cells([0], {0}).index

    def numbered(codes: pd.DataFrame) -> Ints:
        return np.unique(codes.assign(constant=0).to_numpy(), axis=0, return_inverse=True)[
            1
        ].ravel()

    units = numbered(data.codes(assigned)) if assigned else np.arange(len(data.index))
    rows, blocks = numbered(data.codes(strata)), np.zeros(units.max() + 1, dtype=np.intp)
    known = (data.codes([*assigned, *strata]).to_numpy() >= 0).all(axis=1)
    blocks[units[known]] = rows[known]
    if (blocks[units] != rows)[known].any():
        problem = f" vary within {by[0]}, which is assigned whole. Give blocks of whole units, or "
        raise plan.error("strata", problem, Key("assign_by"), ".")
    arms = _arms(blocks, shares, np.random.default_rng(plan.seed))[units]
    what = (
        f"{plural(len(set(units[known])), 'group')} of {by[0]}"
        if by
        else plural(len(blocks), "row")
    )
    note(
        f"{name} is a placebo, assigned at random to the {what}",
        f" within {' and '.join(plan.strata)}. " if strata else ". ",
        Key("assign_by"),
        " and ",
        Key("strata"),
        " state the design.",
    )
    return _WithColumn(source, name, pd.Series(arms, data.index))
