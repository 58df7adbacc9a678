"""Find the rows with which a fit's effects are compared."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from postsel.adapters.record import Adapter, UnstackableError, Untransformed
from postsel.adapters.rows import Rows, plain
from postsel.effects import terms
from postsel.effects.arguments import ControlGroup
from postsel.effects.origin import Control, Summary
from postsel.errors import Argument, Message, listing, plural, suggest, warn
from postsel.matching.lookup import read_labels
from postsel.regression.absorb import Absorbed
from postsel.util.arrays import Floats, Ints, Mask
from postsel.util.conditions import RowCondition

_CONTROL = Argument("control")
# Names that `_words` has tidied. Beside a level of the first kind, the second is one more arm.
_CALLED_CONTROL = re.compile(r"(is |pure ?)?(control|ctrl|ctl)s?( ?(group|arm))?")
_UNTREATED = re.compile(
    r"(placebo|sham|comparison|none|nothing|untreated|not treated|no (treatment|intervention)"
    r"|(usual|standard( of)?) care|wait(ing)? ?list|status quo|business as usual)( (group|arm))?"
)
_WITHHELD = re.compile(r"not? .*|0")
# What pandas.get_dummies makes of a variable that holds the arms.
_SPREAD = re.compile(r"(arm|group|treat|treatment|condition|assignment)_(.+)", re.IGNORECASE)
_EVENT_TIME = re.compile(r"-\d+(\.\d+)?|(.*_)?leads?_?\d+", re.IGNORECASE)
# A variable with more levels, none of them tested, holds strata or fixed effects.
_MOST_LEVELS = 4
# Rows that would all miss the treatment less often than this do so by design.
_CHANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Comparison:
    """A fit's comparison ``rows``, and its arms; see `Control` for the rest.

    Attributes
    ----------
    arms : dict
        The rows of each dummy that is an arm of its own: no interaction, and no instrument.
    misplaced : str or None
        A dummy that is called the control group, though it is not the base.
    """

    data: Untransformed
    rows: Mask
    basis: Literal["declared", "evident", "zero"]
    regressors: tuple[str, ...]
    arms: dict[str, Mask]
    misplaced: str | None = None

    def summary(self, rows: Mask, frequencies: Floats | None = None) -> Summary | None:
        """The outcome in some rows, as Stata's ``summarize`` gives it; None if there are none."""
        outcome, weights = self.data.outcome[rows], self.data.weights
        weights = np.ones(len(outcome)) if weights is None else weights[rows]
        if not (total := weights.sum()) > 0:
            return None
        counted = frequencies is not None and self.data.aligned
        count = round(total) if counted else np.count_nonzero(weights)
        mean = float(weights @ outcome / total)
        variance = weights @ (outcome - mean) ** 2 / total
        sd = np.sqrt(variance * count / (count - 1)) if count > 1 else np.nan
        return Summary(mean, float(sd), int(count))

    def control(self, frequencies: Floats | None = None) -> Control | None:
        """What a table prints of the comparison rows."""
        summary = self.summary(self.rows, frequencies)
        return None if summary is None else Control(summary, self.basis, self.regressors)


def compare(
    adapter: Adapter,
    tested: Sequence[str],
    declared: Mask | None = None,
    targets: Sequence[str] = (),
    complete: bool = False,
    absorbed: Absorbed | None = None,
) -> Comparison | None:
    """The rows that were ``declared``, or else those in no arm; None if there are none.

    ``tested`` and ``targets`` name the coefficients behind the effects. Under IV the instruments
    take the place of what they instrument. ``complete`` says that any interactions among them are
    known to make up all of the treatment. The ``absorbed`` effects may hide an arm or a factor.
    """
    data = adapter.untransformed(_columns(adapter, tested))
    if data is None or (declared is not None and len(declared) != len(data.outcome)):
        if declared is None:
            return None
        raise _not_placed(adapter.label)
    own = dict(zip(tested, data.regressors.T, strict=True))
    assigned = {name: values for name, values in own.items() if name not in data.endogenous}
    instrumented = len(assigned) < len(own)
    if instrumented:
        assigned = data.instruments | assigned
    arms, simple = _arms(assigned)
    inside = _union(assigned.values(), len(data.outcome))
    named = {n: rows for n, rows in arms.items() if n in own and len(_factors(n)) == 1}
    others = _other_regressors(adapter, [*own, *data.endogenous], list(arms)) if arms else {}
    if declared is not None:
        # An arm that lies within another dummy is an interaction, whatever its name.
        outer = [v != 0 for v in others.values() if _is_dummy(v) and not v.all()]
        apart = {
            name: rows
            for name, rows in named.items()
            if not (rows[declared].any() or any(wider[rows].all() for wider in outer))
        }
        return Comparison(data, declared, "declared", (), apart)
    if instrumented and (inside.all() or not assigned):
        assigned, arms, simple, others = own, {}, False, {}
        inside = _union(own.values(), len(inside))
    names, variables = list(assigned), {_dummy(name)[0] for name in arms}
    for name in [n for n in others if n in targets or _dummy(n)[0] in variables]:
        if _is_dummy(others[name]) and not others[name][inside].any():
            inside |= others.pop(name) != 0
            names.append(name)
    dummies = list(others.values())
    if absorbed is not None and data.aligned:
        few = [codes for codes in absorbed.factors if codes.max() < _MOST_LEVELS]
        dummies += [(codes == codes[inside.argmax()]).astype(float) for codes in few]
    simple = simple and not any(_hides_arm(values, inside) for values in dummies)
    if inside.all() or not names:
        return None
    misplaced = _misplaced(adapter, names, ~inside if data.aligned else None)
    # The base of a variable of 0 and 1 was set to 1.
    reverse = len(names) == 1 and _dummy(names[0])[1] in ("0", "0.0", "False")
    timed = any(_EVENT_TIME.fullmatch(_dummy(f)[1] or f) for n in names for f in _factors(n))
    complete = complete or _covers_a_factor(adapter, arms, inside)
    evident = simple and complete and not (misplaced or reverse or timed)
    basis: Literal["evident", "zero"] = "evident" if evident else "zero"
    return Comparison(data, ~inside, basis, tuple(names), named, misplaced)


def control_levels(levels: Iterable[str], base: str | None) -> list[str]:
    """The levels whose names show them to be the control group, unless the ``base`` is that.

    A placebo or the like counts only beside a base that is known, and that may be a treatment.
    """
    words = {level: _words(level) for level in levels}
    own = "" if base is None else _words(base)
    if _CALLED_CONTROL.fullmatch(own):
        return []
    called = [level for level in words if _CALLED_CONTROL.fullmatch(words[level])]
    if called or base is None or _UNTREATED.fullmatch(own) or _WITHHELD.fullmatch(own):
        return called
    return [level for level in words if _UNTREATED.fullmatch(words[level])]


def _words(level: str) -> str:
    """``2. Usual_care (no visit)`` as ``usual care``."""
    bare = re.sub(r"^\d+[\W_]+(?=[^\W\d])|(?<=.)\(.*\)$", "", level)
    return " ".join(re.sub(r"[_-]", " ", bare).lower().split())


def _misplaced(adapter: Adapter, names: Sequence[str], outside: Mask | None) -> str | None:
    """The dummy among ``names`` that marks the control group, though others are ``outside``."""
    for name in names:
        variable, level = _dummy(name)
        if level is None and (spread := _SPREAD.fullmatch(name)):
            variable, level = spread[1], spread[2]
        base = None
        if level is not None and outside is not None and _UNTREATED.fullmatch(_words(level)):
            with suppress(UnstackableError):
                if variable in (rows := adapter.rows()).names():
                    base = str(np.asarray(rows.column(variable))[outside.argmax()])
        if control_levels([level or name], base):
            return name
    return None


def warn_of_bases(misplaced: Iterable[str | None]) -> None:
    """Warn, once for all fits, of the dummies that are `Comparison.misplaced`."""
    if names := dict.fromkeys(filter(None, misplaced)):
        warn(
            f"{listing(names)} is a regressor, so the effects are differences from another arm, "
            "not from the control group. Make the control group the base level; or, if this is "
            "meant, say which rows it holds with ",
            Argument("control", ...),
            ".",
        )


def _columns(adapter: Adapter, names: Iterable[str]) -> Ints:
    position = {name: column for column, name in enumerate(adapter.coefficients)}
    return np.array([position[name] for name in names], dtype=np.intp)


def _factors(name: str) -> list[str]:
    return [part for factor in terms.factors(name) for part in factor.split("#")]


def _dummy(name: str) -> tuple[str, str | None]:
    """`terms.variable_and_level`, also for Stata's ``2.arm``."""
    variable, level = terms.variable_and_level(name)
    if level is None and (found := re.fullmatch(r"(?!c\.)([^#]+)\.(\w+)", name)):
        return found[2], found[1]
    return variable, level


def _union(columns: Iterable[Floats], n_rows: int) -> Mask:
    rows = np.zeros(n_rows, dtype=bool)
    for values in columns:
        rows |= values != 0
    return rows


def _is_dummy(values: Floats) -> bool:
    top = values.max()
    return bool(top > 0 and np.all((values == 0) | (values == top)))


def _arms(columns: Mapping[str, Floats]) -> tuple[dict[str, Mask], bool]:
    """The dummies that no others cover, and whether they are plainly a trial's arms.

    They are not beside a dose, nor if they overlap: one may then be a trait, not a treatment.
    """
    arms = {name: values != 0 for name, values in columns.items() if _is_dummy(values)}
    cover = sum(arms.values(), np.zeros(1, dtype=np.intp))
    for name in sorted(arms, key=lambda name: (-len(_factors(name)), arms[name].sum())):
        if cover[arms[name]].min() > 1:
            cover -= arms.pop(name)
    beyond = any(np.any((values != 0) & (cover == 0)) for values in columns.values())
    return arms, bool(cover.max() == 1) and not beyond


def _other_regressors(adapter: Adapter, known: list[str], assigned: list[str]) -> dict[str, Floats]:
    """Those that could be arms, or factors of one."""
    variables = {name: _dummy(name)[0] for name in adapter.coefficients if name not in known}
    sizes, own = Counter(variables.values()), {_dummy(name)[0] for name in assigned}
    names = [name for name, v in variables.items() if sizes[v] <= _MOST_LEVELS or v in own]
    data = adapter.untransformed(_columns(adapter, names)) if names else None
    return {} if data is None else dict(zip(names, data.regressors.T, strict=True))


def _hides_arm(values: Floats, inside: Mask) -> bool:
    """Whether a dummy is constant in the arms, as another arm or a factor of an interaction is."""
    level, first = values[inside.argmax()], slice(1000)
    if np.any(values[first][inside[first]] != level) or np.any(values[inside] != level):
        return False
    return _is_dummy(values) and (1 - inside.mean()) ** np.sum(values != level) < _CHANCE


def _covers_a_factor(adapter: Adapter, arms: Mapping[str, Mask], inside: Mask) -> bool:
    """Whether arms that are interactions make up all of one factor, as slopes by subgroup do."""
    products = [set(_factors(name)) for name in arms if len(_factors(name)) > 1]
    if not products:
        return True
    with suppress(UnstackableError):
        rows = adapter.rows()
        for name in set.intersection(*products) & set(rows.names()):
            if np.array_equal(plain(rows.column(name)) != 0, inside):
                return True
    return False


def _not_placed(label: Hashable) -> ValueError:
    return ValueError(
        Message(
            _CONTROL,
            f" cannot be applied to fit {label!r}, which has not kept its data, or is a regression "
            "of means or differences. Give a dict by fit label that leaves this fit out.",
        )
    )


def read_control(
    control: ControlGroup | None, adapters: Sequence[Adapter], data: pd.DataFrame | None
) -> dict[Hashable, Mask]:
    """By label, the declared control group among each fit's rows."""
    if control is None:
        return {}
    labels = [adapter.label for adapter in adapters]
    given = control if isinstance(control, Mapping) else dict.fromkeys(labels, control)
    if unknown := [label for label in given if label not in labels]:
        what = f" has the key {unknown[0]!r}, which is not the label of a fit. "
        raise ValueError(Message(_CONTROL, what, suggest(unknown[0], labels)))
    samples = {}
    for adapter in (adapter for adapter in adapters if adapter.label in given):
        try:
            samples[adapter.label] = adapter.rows()
        except UnstackableError:
            raise _not_placed(adapter.label) from None
    found = {
        label: _meeting(RowCondition(own), label, samples[label], data)
        for label, own in given.items()
        if isinstance(own, str)
    }
    if masks := {label: _truths(own) for label, own in given.items() if label not in found}:
        whole = masks if isinstance(control, Mapping) else masks[labels[0]]
        placed = read_labels(whole, "control", list(masks), [samples[k] for k in masks], data)
        for label, (grouping,) in zip(masks, placed, strict=True):
            found[label] = np.asarray(grouping.labels, dtype=bool)[grouping.codes]
    for label, rows in found.items():
        if rows.all() or not rows.any():
            what = f" holds {'every' if rows.all() else 'no'} row of fit {label!r}. "
            raise ValueError(Message(_CONTROL, what, "It must be true just for the control group."))
    return found


def _truths(given: Any) -> pd.Series | np.ndarray:
    # ``data.offered == 0`` keeps the name of a column whose values it does not have.
    values = given.rename(None) if isinstance(given, pd.Series) else np.asarray(given)
    if values.ndim != 1 or not pd.Series(values).dropna().isin([False, True]).all():
        raise TypeError(
            Message(
                _CONTROL,
                " must be a Boolean Series that is true for the control group, or a condition "
                "such as 'offered == 0'.",
            )
        )
    return values


def _meeting(
    condition: RowCondition, label: Hashable, rows: Rows, data: pd.DataFrame | None
) -> Mask:
    """Which of a fit's rows meet a condition."""

    def column(name: str) -> pd.Series:
        if name in rows.names():
            return pd.Series(rows.column(name))
        ((found,),) = read_labels(name, "control", [label], [rows], data)
        return pd.Series(np.asarray(found.labels)[found.codes])

    met = condition.evaluate(column)
    if missing := int(met.isna().sum()):
        raise ValueError(
            Message(
                Argument("control", condition.text),
                f" rests on a missing value in {plural(missing, 'row')} of fit {label!r}. Say "
                "where they belong with missing(), or drop them and refit.",
            )
        )
    return met.to_numpy(bool)
