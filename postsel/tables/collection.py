"""Several results, labelled and put in order for one table or plot."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from postsel.effects.naming import parts
from postsel.errors import listing
from postsel.inference.intervals import IntervalOptions
from postsel.inference.named import Inference, selection_of
from postsel.inference.options import Family
from postsel.inference.settings import BY_FAMILY, Settings
from postsel.tables.entries import Entry, Name, read_entry
from postsel.tables.markup import Latex, Text

Results = Inference | Sequence[Inference] | Mapping[Any, Inference]

_SIDES = {"two-sided": "two-sided", "greater": "one-sided (greater)", "less": "one-sided (less)"}


def sidedness(alternatives: Iterable[str]) -> str:
    """The alternative hypothesis in a word or two."""
    sides = set(alternatives)
    return _SIDES[sides.pop()] if len(sides) == 1 else "mixed alternatives"


def check_result(result: object, argument: str, advice: str = "") -> Inference:
    """Refuse what is not a result, such as the model before `fit`."""
    if not isinstance(result, Inference):
        raise TypeError(
            f"{argument} is a {type(result).__name__}. Pass what PostSelection(...).fit() returns. "
            f"{advice}".strip()
        )
    return result


def collect(results: Results, intervals: IntervalOptions, panels: bool = False) -> list[Entry]:
    """Read the results, keeping those that share an outer label together."""
    given = [results] if isinstance(results, Inference) else results
    if not isinstance(given, Mapping | list | tuple):
        raise TypeError(
            "results must be a list or dict of what PostSelection.fit() returns; "
            f"got {type(results).__name__}."
        )
    if not given:
        raise ValueError("results is empty. Pass at least one result of PostSelection.fit().")
    keyed = dict(given if isinstance(given, Mapping) else enumerate(given))
    for key, result in keyed.items():
        check_result(result, f"results[{key!r}]")
    if isinstance(given, Mapping):
        labels = [parts(key) for key in keyed]
    else:
        labels = _default_labels(list(given), intervals, panels)
    if len({len(key) if isinstance(key, tuple) else None for key in keyed}) > 1 or () in labels:
        raise ValueError(
            f"The keys of results must all have the same number of levels; got {listing(keyed)}. "
            'Pad the shorter ones with "".'
        )
    if panels and len(labels[0]) < 2:
        raise ValueError(
            "panels=True takes each panel's title from the first level of the keys of results. "
            'Use keys such as ("Men", "Holm").'
        )
    by_label = dict(zip(labels, keyed.values(), strict=True))
    entries = [read_entry(label, by_label[label], intervals) for label in nested_order(labels)]
    _check_levels(entries)
    return entries


def _default_labels(
    results: list[Inference], intervals: IntervalOptions, panels: bool
) -> list[Name]:
    """Name each result by its rule, under whichever other settings differ among them."""
    settings = [result.settings for result in results]
    aspects: list[list[Text]] = [
        [_event_label(result, intervals) for result in results],
        [sidedness(each.alternatives).capitalize() for each in settings],
        list(map(_level_label, settings)),
    ]
    outer = [aspect for aspect in aspects if len(set(aspect)) > 1] or aspects[: int(panels)]
    rules = [each.rule[:1].upper() + each.rule[1:] for each in settings]
    rules = [
        f"{rule}, top {s.top}" if s.top else rule for rule, s in zip(rules, settings, strict=True)
    ]
    labels: list[Name] = list(zip(*outer, rules, strict=True))
    return [
        (*label[:-1], f"{label[-1]} ({number})") if labels.count(label) > 1 else label
        for number, label in enumerate(labels, start=1)
    ]


def _level_label(settings: Settings) -> str:
    if settings.condition == "none":
        return "No level"
    return f"Level {BY_FAMILY}" if math.isnan(settings.level) else f"Level {settings.level:.12g}"


def _event_label(result: Inference, intervals: IntervalOptions) -> Latex:
    lead = "Event " if intervals.kind != "conditional" else "Conditional on "
    symbols = set(map(_symbol, selection_of(result).options.families))
    if not symbols:
        return Latex("No event")
    source, text = symbols.pop() if len(symbols) == 1 else ("each family's event",) * 2
    return Latex(lead + source, lead + text)


def _symbol(family: Family) -> tuple[str, str]:
    """A family's event in the notation of the method, as LaTeX and as text."""
    condition, shown = family.condition, "S" if family.listed is None else "R"
    if not condition.uses_test:
        return condition.statement, condition.statement
    if not condition.on_the_set:
        return r"$s \in \hat{S}$", "s ∈ Ŝ"
    if condition.exactly:
        return r"$\hat{S} = S$", "Ŝ = S"
    return rf"$\hat{{S}} \supseteq {shown}$", f"Ŝ ⊇ {shown}"


def _check_levels(entries: list[Entry]) -> None:
    first = entries[0]
    for entry in entries[1:]:
        if len(entry.level_names) != len(first.level_names):
            raise ValueError(
                f"Effects are aligned by name, but one result has names like "
                f"{next(iter(first.effects.values())).key!r} and another like "
                f"{next(iter(entry.effects.values())).key!r}. Give them the same form with "
                "PostSelection(..., labels=...)."
            )


def nested_order(labels: list[Name]) -> list[Name]:
    """Order labels so that those that share their outer levels are adjacent."""
    first: dict[Name, int] = {}
    ranks = {
        label: [first.setdefault(label[: end + 1], position) for end in range(len(label))]
        for position, label in enumerate(labels)
    }
    return sorted(labels, key=ranks.__getitem__)
