"""What a regression table says of each fit: its sample, its groups' means, the user's own rows."""

import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from postsel.effects.naming import as_list, as_mapping
from postsel.effects.origin import Control, Summary
from postsel.errors import listing
from postsel.tables.entries import Name
from postsel.tables.markup import Text, join, phrase, to_text
from postsel.tables.notes import words
from postsel.tables.numbers import (
    Figure,
    Line,
    Scale,
    format_number,
    format_pvalue,
    suitable_digits,
)
from postsel.tables.options import Labels
from postsel.tables.regression.cells import CellStyle, by_fit
from postsel.tables.regression.items import Coordinate, Item

FOOTER = ("observations", "clusters", "control mean")
GROUPS = ("treated mean", "treated sd", "control mean", "control sd")
HEADINGS = {
    "observations": "Observations",
    "clusters": "Clusters",
    "treated mean": "Treated mean",
    "treated sd": "Treated SD",
    "control mean": "Control mean",
    "control sd": "Control SD",
    "first-stage f": "First-stage F",
}
_MOST_NAMED = 3  # regressors in a heading


class Statistic(NamedTuple):
    """The heading of a row or column, with its spanners, and the CSV columns of its figures.

    One that ``leads`` stands before the effects.
    """

    path: tuple[Hashable, ...]
    fields: tuple[str, ...] = ("",)
    leads: bool = False


Statistics = dict[Statistic, dict[Coordinate, Line]]


def statistics(
    items: Sequence[Item],
    chosen: Sequence[str],
    extra_rows: object,
    style: CellStyle,
    labels: Labels,
    paired: bool,
) -> Statistics:
    """Each statistic for the fits that have one; if ``paired``, a mean shares its SD's cell."""
    fits: dict[Coordinate, list[Item]] = {}
    for item in items:
        fits.setdefault(item.fit, []).append(item)
    found = _joint_pvalues(items, style, labels) if style.shows_joint_test else {}
    for kind in (_sample, _Groups(fits, paired).figures, _first_stages):
        for key, own in fits.items():
            for statistic, line in kind(own, chosen, labels):
                found.setdefault(statistic, {})[key] = line
    return found | _own_rows(extra_rows, fits)


def _sample(
    own: list[Item], chosen: Sequence[str], labels: Labels
) -> Iterator[tuple[Statistic, Line]]:
    origins = [item.effect.origin for item in own]
    sizes = sorted({origin.nobs for origin in origins if origin.nobs is not None})
    if "observations" in chosen and sizes:
        size = Figure.count(sizes[0]) if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
        yield Statistic(("Observations",)), (size,)
    counts = {origin.clusters for origin in origins} - {()}
    if "clusters" in chosen and len(counts) == 1:
        ways = counts.pop()
        several = " and ".join(f"{count:,}" for count in ways)
        yield Statistic(("Clusters",)), (Figure.count(ways[0]) if len(ways) == 1 else several,)


def _first_stages(
    own: list[Item], chosen: Sequence[str], labels: Labels
) -> Iterator[tuple[Statistic, Line]]:
    values = {item.row.name: item.effect.origin.first_stage_f for item in own}
    known = {row: value for row, value in values.items() if value is not None}
    if "first-stage f" in chosen:
        for row, value in known.items():
            heading: Text = "First-stage F"
            if len(known) > 1:
                heading = phrase(*labels.headings([heading]), ", ", labels.joined(row))
            yield Statistic((heading,)), (Figure(format_number(value, 1), value),)


def where_zero(control: Control, labels: Labels) -> Text:
    """The rows of a group that was not declared, as in "cash = training = 0"."""
    first, *rest = labels.each(control.regressors)
    if len(rest) >= _MOST_NAMED:
        return phrase(first, f" and {len(rest)} other terms are 0")
    return join(" = ", [first, *rest, "0"])


class _Groups:
    """The outcome's mean and standard deviation in each arm, and in the comparison group."""

    def __init__(self, fits: Mapping[Coordinate, list[Item]], paired: bool) -> None:
        self._paired = paired
        self._several_arms = any(len(_arms(own)) > 1 for own in fits.values())

    def figures(
        self, own: list[Item], chosen: Sequence[str], labels: Labels
    ) -> Iterator[tuple[Statistic, Line]]:
        """Those of one fit."""
        controls = {item.effect.origin.control for item in own} - {None}
        control = controls.pop() if len(controls) == 1 else None
        # Only a control group has a complement that may be called treated.
        is_trial = control is not None and control.basis != "zero"
        for summary, row in _arms(own):
            group = _Group("Treated")
            if row is not None and not is_trial:
                group = _Group(phrase(labels.joined(row), " is not 0"), is_condition=True)
            elif row is not None and self._several_arms:
                group = _Group(labels.joined(row))
            yield from self._lines(group, summary, own[0].scale, "treated", chosen)
        if control is not None:
            group = _Group("Control") if is_trial else _Group(where_zero(control, labels), True)
            yield from self._lines(group, control.summary, own[0].scale, "control", chosen)

    def _lines(
        self, group: "_Group", summary: Summary, scale: Scale, role: str, chosen: Sequence[str]
    ) -> Iterator[tuple[Statistic, Line]]:
        # Where effects are scaled up, their decimals may be too few for the outcome's own units.
        if 0 < summary.sd < scale.std_err:
            scale = Scale(max(scale.digits, suitable_digits(summary.sd)), summary.sd)
        if self._paired and summary.sd > 0:
            scale = scale.for_spread(summary.sd)
        values = {"mean": summary.mean, "SD": summary.sd}
        figures = {
            name: scale.figure(value)
            for name, value in values.items()
            if f"{role} {name.lower()}" in chosen and not math.isnan(value)
        }
        if self._paired and {f"{role} mean", f"{role} sd"} <= set(chosen):
            mean, *spread = figures.values()
            line = (mean, *(figure.between("(", ")") for figure in spread))
            yield Statistic(("Mean (SD)", group.name), ("mean", "sd"), leads=True), line
            return
        for name, figure in figures.items():
            yield Statistic((group.heading(name),), leads=self._paired), (figure,)


class _Group(NamedTuple):
    """Some of a fit's rows: by name, or by the condition that they meet."""

    name: Text
    is_condition: bool = False

    def heading(self, figure: str) -> Text:
        """Such as "Control mean" or "SD where x = 0"."""
        if self.is_condition:
            return phrase(f"{words.capitalized(figure)} where ", self.name)
        if isinstance(self.name, str):
            return f"{self.name} {figure}"
        return phrase(f"{words.capitalized(figure)}, ", self.name)


def _arms(own: list[Item]) -> list[tuple[Summary, Name | None]]:
    """The distinct arms of a fit with their coefficients; without any, all who are treated."""
    arms: dict[Hashable, tuple[Summary, Name | None]] = {}
    for item in [item for item in own if item.effect.origin.has_arm] or own:
        if (origin := item.effect.origin).treated is not None:
            which, row = (origin.coefficient, item.row.name) if origin.has_arm else (None, None)
            arms.setdefault((which, origin.treated), (origin.treated, row))
    return list(arms.values())


def _joint_pvalues(items: Sequence[Item], style: CellStyle, labels: Labels) -> Statistics:
    """A joint test has one p-value, which stands under the fits that it covers."""
    tested = [i for i in items if i.effect.is_tested and words.is_joint_test(i.effect.settings)]
    pairs = {(item.fit, item.effect.family) for item in tested}
    named = len(pairs) > len({fit for fit, _ in pairs})
    found: Statistics = {}
    for item in tested:
        heading: Text = "Joint p-value"
        if named:
            heading = join(", ", [*labels.headings([heading]), labels(item.effect.family)])
        found.setdefault(Statistic((heading,)), {})[item.fit] = (style.pvalue(item.effect),)
    return found


def _own_rows(extra_rows: object, fits: Mapping[Coordinate, list[Item]]) -> Statistics:
    """The user's rows. A single value is for the regressions, not the gaps between them."""
    rows = {} if extra_rows is None else as_mapping(extra_rows, "extra_rows")
    if rows is None:
        raise TypeError(
            "extra_rows must be a dict from a heading to its values, such as {'Controls': 'Yes'}; "
            f"got {type(extra_rows).__name__}."
        )
    every = list(fits)
    regressions = [key for key in fits if fits[key][0].effect.origin.fit is not None] or every
    found: Statistics = {}
    for heading, given in rows.items():
        argument = f"extra_rows[{heading!r}]"
        if (keyed := as_mapping(given, argument)) is not None:
            by_label = by_fit(keyed, [key.label for key in every], argument)
            values = {key: by_label.get(key.label) for key in every}
        elif isinstance(given, str) or not isinstance(given, Iterable):
            values = dict.fromkeys(regressions, given)
        elif len(listed := as_list(given, argument)) in (len(every), len(regressions)):
            keys = every if len(listed) == len(every) else regressions
            values = dict(zip(keys, listed, strict=True))
        else:
            names = (key.label[0] if len(key.label) == 1 else key.label for key in regressions)
            raise ValueError(
                f"{argument} has {len(listed)} values for the {len(regressions)} fits "
                f"{listing(names)}. Give one for each, one for all, or a dict from fit label."
            )
        lines: dict[Coordinate, Line] = {
            key: (_own_value(value),)
            for key, value in values.items()
            if value is not None and not (isinstance(value, float) and math.isnan(value))
        }
        if lines:
            found[Statistic((heading,))] = lines
    return found


def _own_value(value: object) -> Figure | Text:
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    if isinstance(value, numbers.Integral):
        return Figure.count(int(value))
    if isinstance(value, numbers.Real):
        number = float(value)
        if 0.001 <= number < 1:  # it may be a p-value
            return Figure(format_pvalue(number, 3), number)
        size = abs(number) if 0 < abs(number) < math.inf else 1.0
        return Figure(format_number(number, 3 if size < 100 else 1, size), number)
    return to_text(value)
