"""Several results, labelled and put in order for one table or plot."""

from collections.abc import Mapping, Sequence
from typing import Any

from postsel.effects.naming import parts
from postsel.errors import listing
from postsel.inference.named import Inference
from postsel.inference.settings import Settings
from postsel.tables.entries import Entry, Name, read_entry
from postsel.tables.markup import Latex, Text
from postsel.tables.options import IntervalOptions

Results = Inference | Sequence[Inference] | Mapping[Any, Inference]

_EVENTS = {
    "equal": (r"$\hat{S} = S$", "Ŝ = S"),
    "superset": (r"$\hat{S} \supseteq S$", "Ŝ ⊇ S"),
    "individual": (r"$s \in \hat{S}$", "s ∈ Ŝ"),
    "listed": (r"$\hat{S} \supseteq R$", "Ŝ ⊇ R"),
}
_SIDES = {"two-sided": "two-sided", "greater": "one-sided (greater)", "less": "one-sided (less)"}


def sidedness(settings: Settings) -> str:
    """The alternative hypothesis in a word or two."""
    sides = set(settings.alternatives)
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
        labels = _default_labels([result.settings for result in given], intervals, panels)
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
    settings: list[Settings], intervals: IntervalOptions, panels: bool
) -> list[Name]:
    """Name each result by its rule, under whichever other settings differ among them."""
    aspects: list[list[Text]] = [
        [_event_label(each.condition, intervals) for each in settings],
        [sidedness(each).capitalize() for each in settings],
        [f"Level {each.level:.12g}" for each in settings],
    ]
    outer = [aspect for aspect in aspects if len(set(aspect)) > 1] or aspects[: int(panels)]
    rules = [each.rule[:1].upper() + each.rule[1:] for each in settings]
    labels: list[Name] = list(zip(*outer, rules, strict=True))
    return [
        (*label[:-1], f"{label[-1]} ({number})") if labels.count(label) > 1 else label
        for number, label in enumerate(labels, start=1)
    ]


def _event_label(condition: str, intervals: IntervalOptions) -> Latex:
    lead = "Conditional on " if intervals.kind == "conditional" else "Event "
    source, text = _EVENTS[condition]
    return Latex(lead + source, lead + text)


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
