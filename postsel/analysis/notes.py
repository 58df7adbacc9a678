"""Sentences on a plan's regressions, for the notes of its table."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

from postsel.analysis.groups import UNITS
from postsel.analysis.labels import VariableLabels, distinct
from postsel.analysis.outline import PlannedOutcome, filled, is_own, unfilled
from postsel.analysis.regressions import OutcomeEffects
from postsel.analysis.regressors import term_name
from postsel.analysis.variables import Term
from postsel.tables.presentation import Place

# The parts of a place that may pick out some regressions, from the briefest.
_SCOPES = (
    ("specification",),
    ("family",),
    ("family", "specification"),
    ("outcome",),
    ("outcome", "specification"),
    ("family", "outcome", "specification"),
)
_LONGEST_SCOPE = 40
_MOST_COMPONENTS = 6
_FILLED = "Missing controls are"
# What stands for a setting that some regressions lack, unless it is "none".
_WITHOUT = {
    "Sample:": "all rows",
    _FILLED: "left out",
    "Control group:": "the untreated",
    "Effects are divided by": "nothing",
}
_SUMMARIES = {
    "equal": "An index is the mean of the components that a row has, each standardised on the "
    "control group.",
    "inverse-covariance": "An inverse-covariance index weights the components that a row has, each "
    "standardised on the control group.",
    "mean_effect": "A mean effect averages the effects on several outcomes, each divided by its "
    "standard deviation in the control group.",
}


def _facts(
    column: OutcomeEffects, labels: VariableLabels, several: bool
) -> Mapping[str, str | None]:
    """What is to be said of one regression, by the words that introduce it; None if moot."""

    def names(terms: Iterable[Term]) -> str:
        return ", ".join(labels.typed.get(name, name) for name in map(term_name, terms))

    def listed(key: str, terms: Iterable[Term]) -> str:
        """The regressions of a mean effect may each have their own."""
        words = [settings.weights or ""] if key == "weights" else getattr(settings, key)
        return (
            unfilled(", ".join(words)) if entry.parts and any(map(is_own, words)) else names(terms)
        )

    def has_dummies(term: Term) -> bool:
        return all(v.is_factor for v in term) and not all(map(regressors.is_binary, term))

    entry, regressors = column.entry, column.regressors
    settings, formula, outcome = entry.settings, entry.formula, (entry.parts or [entry])[0].outcome
    templates = [word for word in settings.controls if several and is_own(word)]
    own = {term for word in templates for term, _ in labels.data.terms(filled(word, outcome.name))}
    controls = [
        f"{names([term])} dummies" if has_dummies(term) else names([term])
        for term in regressors.control_terms
        if term not in own
    ]
    controls += map(unfilled, templates)
    omitted = (base for term in formula.treatments for base in regressors.bases(term))
    bases = [
        labels.level(variable, level, brief=True)
        for variable, level in dict.fromkeys(omitted)
        if not regressors.is_interacted_dummy(variable)
    ]
    unit = settings.scale
    scale = f"{unit:.12g}" if isinstance(unit, float) else UNITS.get(unit, "")
    if entry.by and unit in UNITS:
        scale += ", taken within each subgroup"
    conditions = [unfilled(setting.value) for setting in settings.conditions]
    instruments = [term for term in formula.instruments if not regressors.is_control(term)]
    presumed = ", ".join(
        labels.level(v, regressors.base(v)) if v.is_factor else f"{names([(v,)])} = 0"
        for v in (regressors.assigned if regressors.presumed else ())
    )
    facts = {
        "Sample:": " & ".join(f"({c})" if "|" in c and conditions[1:] else c for c in conditions),
        "Omitted group:": ", ".join(bases),
        "Two-stage least squares, with the instruments:": listed("instruments", instruments),
        "Controls:": ", ".join(controls),
        _FILLED: "set to zero, with a dummy for each" if formula.fills else "",
        "Fixed effects:": listed("absorb", zip(formula.absorb)),
        "Weights:": listed("weights", zip(formula.weights)),
        "Control group:": unfilled(settings.control or presumed),
        "Effects are divided by": "" if entry.parts else scale,
    }
    return facts if controls else facts | {_FILLED: None}


def _words(names: Iterable[str], titles: Mapping[Hashable, str]) -> dict[Hashable, str]:
    """Outcomes of several years may share a label, and are then known by their names."""
    return distinct({name: titles.get(name, name) for name in names})


def _scope(places: list[Place], every: list[Place], titles: Mapping[Hashable, str]) -> str:
    """The fewest words that pick out some places."""
    for fields in _SCOPES:
        keys = {place: tuple(getattr(place, field) for field in fields) for place in every}
        chosen = dict.fromkeys(keys[place] for place in places)
        if sum(key in chosen for key in keys.values()) == len(places):
            break
    words = _words({part for key in keys.values() for part in key}, titles)
    phrases = [", ".join(words[part] for part in key if part) for key in chosen]
    return ("; " if len(fields) > 1 else ", ").join(phrases)


def _clauses(texts: Mapping[Place, str], titles: Mapping[Hashable, str], without: str) -> list[str]:
    """Each text with where it applies, unless that is everywhere."""
    found: dict[str, list[Place]] = {}
    for place, text in texts.items():
        found.setdefault(text, []).append(place)
    if len(found) <= 1:
        return list(filter(None, found))
    scopes = {text: _scope(places, list(texts), titles) for text, places in found.items()}
    usual = max(found, key=lambda text: len(found[text]))
    if not usual or len(scopes[usual]) <= _LONGEST_SCOPE:
        return [f"{text} ({scope})" for text, scope in scopes.items() if text]
    others = [f"{text or without} ({scope})" for text, scope in scopes.items() if text != usual]
    return [*others, f"otherwise {usual}"]


def _summaries(entries: Collection[PlannedOutcome], titles: Mapping[Hashable, str]) -> list[str]:
    """What each index and mean effect is made of."""
    made: dict[str, dict[str, None]] = {}
    for entry in entries:
        kind, signs = entry.outcome.kind, entry.outcome.components
        if kind == "column":
            continue
        words = _words([variable.name for variable in signs], titles)
        listed = ", ".join(
            words[v.name] if sign > 0 else f"{words[v.name]} (reversed)"
            for v, sign in signs.items()
        )
        if len(signs) > _MOST_COMPONENTS:
            turned = sum(sign < 0 for sign in signs.values())
            listed = f"{len(signs)} outcomes{f', {turned} of them reversed' if turned else ''}"
        how = _SUMMARIES[entry.settings.weighting if kind == "index" else kind]
        if entry.by:
            how += " That is each subgroup's own." if entry.parts else " That pools the subgroups."
        place, title = entry.place, titles[entry.place.outcome]
        if any(e.place.outcome == place.outcome and e.outcome != entry.outcome for e in entries):
            title += f" ({titles.get(place.family, place.family)})"
        made.setdefault(how, {})[f"{title}: {listed}."] = None
    return [" ".join([how, *own]) for how, own in made.items()]


def describe(
    columns: Sequence[OutcomeEffects], labels: VariableLabels, titles: Mapping[Hashable, str]
) -> list[str]:
    """A note on the regressions, and one for each kind of summary."""
    firsts = {column.entry: column for column in columns}
    several = len({part.outcome.name for entry in firsts for part in entry.parts or [entry]}) > 1
    facts = {entry.place: _facts(column, labels, several) for entry, column in firsts.items()}
    sentences = []
    for subject in facts[columns[0].entry.place]:
        texts = {place: text for place, own in facts.items() if (text := own[subject]) is not None}
        if clauses := _clauses(texts, titles, _WITHOUT.get(subject, "none")):
            sentences.append(f"{subject} {'; '.join(clauses)}.")
    return [*([" ".join(sentences)] if sentences else []), *_summaries(firsts, titles)]
