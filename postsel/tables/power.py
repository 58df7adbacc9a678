"""The table of a power calculation, from the frame or series and the facts in its ``attrs``."""

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import pandas as pd

from postsel.effects.naming import parts
from postsel.errors import listing
from postsel.inference.events import CONDITIONS
from postsel.inference.events.ranking import Top
from postsel.tables.content import Cell, Column, Content, Panel, Row
from postsel.tables.markup import Text
from postsel.tables.numbers import (
    Figure,
    format_coverage,
    format_number,
    format_percent,
    suitable_digits,
)
from postsel.tables.options import Labels, Relabelling, Wording, annotate, stub_headings
from postsel.tables.presentation import Presentation
from postsel.tables.table import Table
from postsel.util.checks import check_count
from postsel.util.habits import with_pointers

_GIVEN = "If found"
# For each column of the frame: its spanner, its heading, and its decimals unless it has units.
_COLUMNS = {
    "effect": ("", "True effect", None),
    "std_err": ("", "Std. err.", None),
    "power": ("", "Power", 3),
    "exaggeration": (_GIVEN, "Exaggeration", 2),
    "wrong_sign": (_GIVEN, "Wrong sign", 2),
    "naive_coverage": (_GIVEN, "Coverage", 2),
    "length_ratio": (_GIVEN, "Length", 2),
}
_CHANCES = {"any": "Any true effect", "all": "All true effects", "any_false": "Any false finding"}
_SIDES = {"two-sided": "two-sided", "greater": "one-sided", "less": "one-sided"}
_DASH = Cell(((Figure("-"),),))
_OUTSIDE = (
    "The true effects are assumptions, and must come from outside the sample: power at the "
    "observed estimates is meaningless."
)


class Planned(NamedTuple):
    """A power calculation, as a frame for each effect, indexed by the size."""

    effects: dict[Hashable, pd.DataFrame]
    level_names: list[Hashable]
    attrs: Mapping[Any, Any]
    is_power: bool

    @classmethod
    def read(cls, result: pd.DataFrame | pd.Series) -> "Planned":
        """From what a model returned, perhaps sorted or with rows left out."""
        attrs = result.attrs if isinstance(result, pd.DataFrame | pd.Series) else {}
        is_power = isinstance(result, pd.DataFrame)
        if "design" not in attrs or not len(result) or is_power == ("others" in attrs):
            raise TypeError(
                "Pass what model.power(...) or model.minimum_detectable(...) returned, with its "
                "attrs and at least one row. To compare sample sizes, give those methods a list "
                "as size."
            )
        frame = result if isinstance(result, pd.DataFrame) else result.to_frame("effect")
        needed = ["effect", "std_err", "power", "exaggeration"]
        needed += [f"{name}_error" for name in list(_COLUMNS)[2:] if name in frame]
        if is_power and (lacking := [name for name in needed if name not in frame]):
            raise ValueError(f"Keep the columns {listing(lacking)} of model.power(...).")
        names, sizes = frame.index, attrs["design"]["size"]
        if not isinstance(sizes, list):
            sizes = [sizes] * len(frame)
        elif names.names[0] == "size":
            names, sizes = names.droplevel(0), names.get_level_values(0)
        else:
            raise ValueError("Keep the index level 'size': select with .loc[[2]], not .loc[2].")
        frame, rows = frame.set_axis(sizes), dict[Hashable, list[int]]()
        for position, name in enumerate(names):
            rows.setdefault(name, []).append(position)
        effects = {name: frame.iloc[own].sort_index() for name, own in rows.items()}
        planned = cls(effects, list(names.names), attrs, is_power)
        if not planned.family_of.keys() >= set(map(str, effects)):
            raise ValueError("Keep the names in the index, and reword them with labels=.")
        return planned

    @property
    def sizes(self) -> list[float]:
        """Those that it has, in order."""
        return sorted({size for frame in self.effects.values() for size in frame.index})

    @property
    def sample(self) -> str:
        """The sample that a size multiplies."""
        for name, noun in (("clusters", "clusters"), ("nobs", "observations")):
            if ends := self.attrs["design"][name]:
                return f"{' to '.join(f'{end:,}' for end in dict.fromkeys(ends))} {noun}"
        return "the given sample"

    @property
    def family_of(self) -> dict[str, str | None]:
        """The family of each effect, by its name as text."""
        families = self.attrs["design"]["families"]
        return {effect: family["name"] for family in families for effect in family["effects"]}

    @property
    def columns(self) -> list[str]:
        """Those of the table that it has."""
        return [name for name in _COLUMNS if name in next(iter(self.effects.values()))]

    def is_in_titles(self, level: int) -> bool:
        """Whether this level of the names is the same throughout each family, and in its title."""
        family_of = self.family_of
        pairs = {(family_of[str(name)] or "", str(parts(name)[level])) for name in self.effects}
        return len(pairs) == len(dict(pairs)) and all(part in title for title, part in pairs)

    def labels(self, labels: Relabelling | None) -> Labels:
        """The wording of its names."""
        return Labels(labels, map(parts, self.effects), Presentation())


@with_pointers
def power_table(
    result: pd.DataFrame | pd.Series,
    *,
    digits: int | None = None,
    labels: Relabelling | None = None,
    stub_labels: Wording | Sequence[Wording] | None = None,
    caption: Wording | None = None,
    label: str | None = None,
    notes: Wording | Sequence[Wording] | None = None,
) -> Table:
    """A table of power or of minimum detectable effects, for a pre-analysis plan.

    Parameters
    ----------
    result : DataFrame or Series
        What `PostSelection.power` or `PostSelection.minimum_detectable` returned. It may be sorted,
        and rows may be left out.
    digits : int, optional
        The decimals of effects and standard errors. Default: to suit each effect.
    labels, stub_labels, caption, label, notes
        How to word it, as in `summary_col`.

    Returns
    -------
    Table
        With notes that state the test, the assumptions and the simulation error.
    """
    planned = Planned.read(result)
    digits = None if digits is None else check_count(digits, "digits", minimum=0)
    names, sizes, families = (
        planned.labels(labels),
        planned.sizes,
        planned.attrs["design"]["families"],
    )
    family_of, headings = planned.family_of, stub_headings(stub_labels, planned.level_names, names)
    # An inner level that the panels' titles repeat, such as a plan's specification, gets no column.
    shown = [not level or not planned.is_in_titles(level) for level in range(len(headings))]
    stubs = tuple(compress(headings, shown))
    by_size = planned.is_power and len(sizes) > 1
    rows: dict[str | None, list[Row]] = {family["name"]: [] for family in families}
    for name, frame in planned.effects.items():
        own, stub = rows[family_of[str(name)]], names.each(compress(parts(name), shown))
        if planned.is_power:
            for size, figures in zip(frame.index, frame.to_dict("records"), strict=True):
                cells = _cells(figures, digits, frame["std_err"].min())
                own.append(Row((*stub, _times(size)) if by_size else stub, cells))
        else:
            values = frame["effect"].reindex(sizes)
            # A detectable effect is about three standard errors from its null value.
            scale = (values - planned.attrs["design"]["null"][str(name)]).abs().min() / 3 or 1.0
            own.append(Row(stub, tuple(_in_units(value, digits, scale) for value in values)))
    panels = [Panel(title and names(title), tuple(own)) for title, own in rows.items() if own]
    if planned.is_power:
        paths = [[text for text in _COLUMNS[name][:2] if text] for name in planned.columns]
        panels += _footer(planned, names, len(stubs))
    else:
        paths = [["Minimum detectable effect", f"Sample {_times(size)}"] for size in sizes]
    content = Content(
        stub_headings=(*stubs, *names.headings(["Sample"])) if by_size else stubs,
        columns=tuple(Column(names.headings(path), centred=False) for path in paths),
        panels=tuple(panels),
        notes=tuple(_notes(planned, names)),
        title="Power" if planned.is_power else "Minimum Detectable Effects",
    )
    names.check_used()
    return Table(annotate(content, caption, label, notes))


def _times(size: float) -> str:
    return f"{size:g}×"


def _in_units(value: float, digits: int | None, std_err: float) -> Cell:
    if math.isnan(value):
        return _DASH
    decimals = suitable_digits(std_err) if digits is None else digits
    return Cell.of(Figure(format_number(value, decimals, std_err), value))


def _cells(figures: Mapping[Any, float], digits: int | None, std_err: float) -> tuple[Cell, ...]:
    cells = []
    for name in filter(figures.__contains__, _COLUMNS):
        value, decimals = figures[name], _COLUMNS[name][2]
        if decimals is None or math.isnan(value):
            cells.append(_in_units(value, digits, std_err))
            continue
        # A last digit that is all simulation error is left out.
        while decimals and name != "power" and figures[f"{name}_error"] > 5 * 10.0**-decimals:
            decimals -= 1
        cells.append(Cell.of(Figure(format_number(value, decimals), value)))
    return tuple(cells)


def _footer(planned: Planned, names: Labels, levels: int) -> list[Panel]:
    rows, sizes = [], planned.sizes
    effects = [e for f in planned.attrs["design"]["families"] if f["test"] for e in f["effects"]]
    for chance, title in _CHANCES.items():
        found = planned.attrs[chance]
        values = [found[size] if isinstance(found, Mapping) else found for size in sizes]
        if len(effects) < 2 or math.isnan(values[0]) or (chance == "any_false" and not any(values)):
            continue
        for size, value in zip(sizes, values, strict=True):
            cell = Cell.of(Figure(format_number(value, 3), value))
            cells = tuple(cell if name == "power" else Cell() for name in planned.columns)
            stubs = (*names.headings([title]), *[""] * (levels - 1))
            rows.append(Row((*stubs, _times(size)) if len(sizes) > 1 else stubs, cells))
    return [Panel(None, tuple(rows), footer=True)] if rows else []


def _by_family(families: Sequence[Mapping[str, Any]], words: Sequence[str], names: Labels) -> str:
    """What holds for these families, with their names unless it holds for all."""
    owners: dict[str, list[str]] = {}
    for family, text in zip(families, words, strict=True):
        owners.setdefault(text, []).append(
            str(names(family["name"])) if len(set(words)) > 1 else ""
        )
    return "; ".join(
        f"{text} ({'; '.join(own)})" if any(own) else text for text, own in owners.items()
    )


def _test(test: Mapping[str, Any]) -> str:
    significant = f"significant by {test['rule']} at the {format_percent(test['level'])} level"
    if test["top"] is None:
        return significant
    top = Top(*test["top"])
    first = f"among {top}" if top.count > 1 else str(top)
    return f"{significant} and {first}" if CONDITIONS[test["condition"]].uses_test else first


def _notes(planned: Planned, names: Labels) -> list[Text]:
    attrs, design = planned.attrs, planned.attrs["design"]
    tested = [family for family in design["families"] if family["test"]]
    notes: list[Text] = []
    if planned.is_power:
        notes.append(_OUTSIDE)
        if design["own_estimates"]:
            notes.append("Those here are the sample's own estimates, so do not rely on this table.")
    else:
        rest = "zero" if attrs["others"] == "zero" else "equal to it in standard errors"
        notes.append(
            f"Each is the smallest true effect that is found with probability "
            f"{format_percent(attrs['power'])}, if the other effects are {rest}."
        )
    if tested:
        tests = _by_family(tested, [_test(family["test"]) for family in tested], names)
        sides = " or ".join(dict.fromkeys(_SIDES[side] for side in design["alternatives"]))
        within = ", within each family" if len(design["families"]) > 1 else ""
        notes.append(f"An effect is found if it is {tests}{within}.")
        if any(CONDITIONS[family["test"]["condition"]].uses_test for family in tested):
            notes[-1] = f"{notes[-1]} Tests are {sides}."
    if untested := [str(names(f["name"] or "all")) for f in design["families"] if not f["test"]]:
        always = ", and its other figures are over all studies" if planned.is_power else ""
        notes.append(
            f"An untested effect ({'; '.join(untested)}) has the power of its usual test at the "
            f"{format_percent(design['alpha'])} level{always}."
        )
    if any(nulls := sorted(set(design["null"].values()))):
        against = f"null values from {nulls[0]:.12g} to " if len(nulls) > 1 else ""
        notes.append(
            f"Tests are against {against}{nulls[-1]:.12g}, where an effect counts as zero."
        )
    if planned.is_power:
        notes += _power_notes(planned, tested, names)
    sizes = planned.sizes
    times = "" if sizes == [1] else f"{sizes[0]:g} times " if len(sizes) == 1 else "multiples of "
    errors_are = f"; standard errors are {design['covariance']}" if design["covariance"] else ""
    law = "normal and independent" if design["independent"] else "normal"
    notes.append(
        f"Figures are for {times}{planned.sample}{errors_are}. Estimates are taken to be {law}, "
        "with a covariance that is known."
    )
    if design["noise"]:
        notes.append(f"In fact a standard error may be off by {design['noise']:.0%} or more.")
    if planned.is_power:
        errors = pd.concat(planned.effects.values())
        error = f"{math.ceil(1e4 * attrs['simulation_error']) / 1e4:.4f} for power"
        if "length_ratio" in errors and errors["length_ratio_error"].any():
            share = (errors["length_ratio_error"] / errors["length_ratio"].clip(upper=1e9)).max()
            error += f" and {_share(share)} for length" if share < 1 else "; a length is unsettled"
    else:
        error = _share(attrs["relative_error"])
    notes.append(
        f"From {attrs['simulations']:,} simulated studies (seed {design['seed']}); the simulation "
        f"error is at most {error}."
    )
    return notes


def _share(share: float) -> str:
    return f"{math.ceil(1000 * share) / 10:g}%"


def _power_notes(
    planned: Planned, tested: Sequence[Mapping[str, Any]], names: Labels
) -> list[Text]:
    design, figures = planned.attrs["design"], pd.concat(planned.effects.values())
    given = [
        CONDITIONS[test["condition"]].words(test["top"] and Top(*test["top"]))[1]
        for test in (family["test"] for family in tested)
    ]
    kind = f"small-sample {design['kind']}" if design["small_sample"] else design["kind"]
    event = f", given {_by_family(tested, given, names)}" if tested else ""
    notes: list[Text] = [
        "Among the studies that find an effect, exaggeration is the mean absolute estimate over "
        "the absolute effect, and coverage is that of the usual "
        f"{format_coverage(design['alpha'])} interval."
    ]
    if "length_ratio" in figures:
        notes.append(f"Length is the median ratio of the {kind} interval to the usual one{event}.")
        if (figures["length_ratio"] == math.inf).any():
            notes.append("An infinite length means that most of the intervals are unbounded.")
    if len(tested) > 1:
        notes.append("The last rows are over all the tested families.")
    if (figures["exaggeration"] == math.inf).any():
        notes.append("Any finding of a zero effect has the wrong sign and infinite exaggeration.")
    if figures["exaggeration"].isna().any():
        notes.append("A dash marks an effect that is almost never found.")
    return notes
