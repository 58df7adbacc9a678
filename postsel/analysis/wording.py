"""The words for a plan's table: labels from the data, and sentences on the regressions."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from postsel.analysis.effects import Effect
from postsel.analysis.groups import UNITS
from postsel.analysis.outline import filled, is_own
from postsel.analysis.plan import Plan
from postsel.analysis.regressions import Column
from postsel.analysis.regressors import Regressor, Regressors, term_name
from postsel.analysis.samples import subgroup_name
from postsel.analysis.sums import as_typed
from postsel.analysis.variables import Columns, Term, Variable
from postsel.tables.presentation import Place
from postsel.util.patterns import is_wildcard, matching


def typed_labels(plan: Plan, names: Iterable[Hashable]) -> dict[Hashable, str]:
    """The user's own labels, where a wildcard stands for those ``names`` that have no other."""
    known = {as_typed(name): name for name in names}
    labels: dict[Hashable, str] = {}
    for pair in plan.labels:
        if isinstance(pair, str):
            if "=" not in pair:
                raise plan.error("labels", f' takes pairs such as "y1=Test score", not {pair!r}.')
            # A name may hold the sign itself, as in female=1=Women.
            fitting = [typed for typed in known if pair.startswith(f"{typed}=")]
            typed = max(fitting, key=len, default=pair.partition("=")[0])
            pair = typed, pair[len(typed) + 1 :].strip()
        if pair[0] not in known and is_wildcard(pair[0]) and (found := matching(pair[0], known)):
            labels = {known[typed]: pair[1] for typed in found} | labels
        else:
            labels[known.get(pair[0], pair[0].strip())] = pair[1]
    return labels


def _distinct(titles: Mapping[str, str]) -> dict[Hashable, str]:
    """Two names that shared a label would be told apart by nothing."""
    counts = Counter(titles.values())
    return {name: title if counts[title] == 1 else name for name, title in titles.items()}


def _regressors(column: Column) -> Regressors:
    return next(iter(column.shares)).sample.regressors


class Wording:
    """Words for a plan's names, from its own labels and then from those of the file."""

    def __init__(self, plan: Plan, data: Columns, columns: Sequence[Column]) -> None:
        self.plan, self.data, self.columns = plan, data, columns
        self.typed = typed_labels(plan, data.used)
        self._several = len({column.entry.outcome.name for column in columns}) > 1

    def _title(self, name: str) -> str:
        return self.typed.get(name) or self.data.title(name)

    def _level(self, variable: Variable, level: Any, brief: bool = False) -> str:
        """A level in words. If ``brief``, a value label may stand alone."""
        phrases = []
        for name, value in self.data.parts(variable, level).items():
            label = self.data.label(name, value)
            alone = (
                brief and label and label.lower() not in ("yes", "no") and not label[0].isdigit()
            )
            phrases.append(label if label and alone else f"{self._title(name)} = {label or value}")
        return ", ".join(phrases)

    def _regressor(self, regressors: Regressors, column: Regressor) -> str:
        terms = regressors.formula.treatments
        is_arm = regressors.is_arms(column.term, terms) and len(column.term) > 1
        interacted = any(len(term) > 1 and column.term[0] in term for term in terms)
        phrases = []
        for v, level in column.parts:
            # In an interaction, the 1 of a variable of 0 and 1 goes without saying.
            plain = interacted and not is_arm and level == 1 and regressors.is_binary(v)
            if not v.is_factor or (plain and self._level(v, 1, brief=True) == self._level(v, 1)):
                phrases.append(self._title(v.name))
            else:
                phrases.append(self._level(v, level, brief=True))
        return (", " if is_arm else " × ").join(phrases)

    def titles(self, effects: Iterable[Effect]) -> dict[Hashable, str]:
        """Words for outcomes, treatments, subgroups and untitled differences."""
        data, entries = self.data, dict.fromkeys(column.entry for column in self.columns)
        plain = [e.place.outcome for e in entries if e.outcome.kind == "column"]
        titles = _distinct({name: data.title(name) for name in plain})
        titles |= {
            e.place.outcome: e.settings.title or e.place.outcome
            for e in entries
            if e.settings.title or e.outcome.kind != "column"
        }
        for regressors in dict.fromkeys(map(_regressors, self.columns)):
            own = {
                column.name: self._regressor(regressors, column) for column in regressors.treatments
            }
            titles |= _distinct(own)
        for rows, by in {
            (id(r := _regressors(c)), c.entry.by): (r.rows, c.entry.by) for c in self.columns
        }.values():
            levels = [(v, level) for v in by for level in data.levels(v, rows)]
            titles |= _distinct({subgroup_name(data, *one): self._level(*one) for one in levels})
        words = {
            as_typed(name): t for name, t in (titles | typed_labels(self.plan, titles)).items()
        }
        for effect in effects:
            terms = effect.terms or {}
            for title in (effect.place.treatment, effect.place.subgroup):
                if (
                    terms
                    and title.replace(" ", "") == "-".join(terms).replace(" ", "")
                    and terms.keys() <= words.keys()
                    and effect.label is not None
                ):
                    own_words = [words[term] for term in terms]
                    titles[title] = " - ".join(f"({w})" if " = " in w else w for w in own_words)
        return titles

    def _names(self, terms: Iterable[Term]) -> str:
        return ", ".join(self.typed.get(name, name) for name in map(term_name, terms))

    def _controls(self, column: Column) -> str:
        entry = column.entry.parts[0] if column.entry.parts else column.entry
        words = [word for word in entry.settings.controls if self._several and is_own(word)]
        own = {term for w in words for term, _ in self.data.terms(filled(w, entry.outcome.name))}
        names = [
            self._names([term]) + (" dummies" if all(v.is_factor for v in term) else "")
            for term in _regressors(column).control_terms
            if term not in own
        ]
        names += [w.replace("{outcome}", "(outcome)").replace("{stem}", "(stem)") for w in words]
        return ", ".join(names)

    def _facts(self, column: Column) -> dict[str, str]:
        entry, regressors = column.entry, _regressors(column)
        formula, unit = entry.formula, entry.settings.scale
        scale = f"{unit:g}" if isinstance(unit, float) else UNITS.get(unit, "")
        if entry.by and unit in UNITS:
            scale += ", taken within each subgroup"
        factors = [
            v for v in dict.fromkeys(v for t in formula.treatments for v in t) if v.is_factor
        ]
        stated = [
            v
            for v in factors
            if (v,) in formula.treatments or v in regressors.assigned or not regressors.is_binary(v)
        ]
        bases = [self._level(v, regressors.base(v), brief=True) for v in stated]
        fills = formula.fills and formula.controls
        return {
            "Sample:": " and ".join(setting.value for setting in entry.settings.conditions),
            "Omitted group:": ", ".join(bases),
            "Two-stage least squares, with the instruments:": self._names(formula.instruments),
            "Controls:": self._controls(column),
            "Missing controls are": "set to zero, with a dummy for each" if fills else "",
            "Fixed effects:": self._names((v,) for v in formula.absorb),
            "Weights:": self._names((v,) for v in formula.weights),
            "Control group:": entry.settings.control or "",
            "Effects are divided by": "" if entry.parts else scale,
        }

    def _scope(
        self, places: set[Place], every: Sequence[Place], titles: Mapping[Hashable, str]
    ) -> str:
        """The fewest words that pick out some places."""
        choices = [("specification",), ("family",), ("family", "specification"), ("outcome",)]
        for fields in (
            *choices,
            ("outcome", "specification"),
            ("family", "outcome", "specification"),
        ):
            keys = {p: tuple(getattr(p, field) for field in fields) for p in every}
            chosen = dict.fromkeys(keys[p] for p in every if p in places)
            if {p for p in every if keys[p] in chosen} == places:
                break
        words = [", ".join(titles.get(part, part) for part in key if part) for key in chosen]
        return ("; " if len(fields) > 1 else ", ").join(words)

    def notes(self, titles: Mapping[Hashable, str]) -> list[str]:
        """Sentences on the regressions, each with the outcomes or specifications that it is for."""
        facts = {column.entry.place: self._facts(column) for column in self.columns}
        every, sentences = list(facts), []
        for subject in facts[every[0]]:
            found: dict[str, set[Place]] = {}
            for place in every:
                found.setdefault(facts[place][subject], set()).add(place)
            scopes = {text: self._scope(places, every, titles) for text, places in found.items()}
            usual = max(found, key=lambda text: len(found[text]))
            clauses = [f"{text or 'none'} ({scopes[text]})" for text in found if text != usual]
            if len(found) == 1:
                clauses = [usual] if usual else []
            elif usual and len(scopes[usual]) > 40:
                clauses.append(f"otherwise {usual}")
            else:
                clauses = [f"{text} ({scopes[text]})" for text in found if text]
            if clauses:
                sentences.append(f"{subject} {'; '.join(clauses)}.")
        return [*([" ".join(sentences)] if sentences else []), *self._summaries(titles)]

    def _summaries(self, titles: Mapping[Hashable, str]) -> list[str]:
        """What each index and mean effect is made of."""
        made: dict[str, dict[str, None]] = {}
        for entry in (
            column.entry for column in self.columns if column.entry.outcome.kind != "column"
        ):
            how = _SUMMARIES[entry.settings.weighting if entry.outcome.kind == "index" else "mean"]
            signs = entry.outcome.components
            names = [v.name if sign > 0 else f"{v.name} (reversed)" for v, sign in signs.items()]
            listed = ", ".join(names)
            if len(names) > _MOST_COMPONENTS:
                turned = sum(sign < 0 for sign in signs.values())
                listed = f"{len(names)} outcomes" + (
                    f", {turned} of them reversed" if turned else ""
                )
            title = titles.get(entry.place.outcome, entry.place.outcome)
            made.setdefault(how, {})[f"{title}: {listed}."] = None
        return [" ".join([how, *own]) for how, own in made.items()]


_MOST_COMPONENTS = 6
_SUMMARIES = {
    "equal": "An index is the mean of the components that a row has, each standardised on the "
    "control group.",
    "inverse-covariance": "An inverse-covariance index weights the components that a row has, each "
    "standardised on the control group.",
    "mean": "A mean effect averages the effects on several outcomes, each divided by its standard "
    "deviation in the control group.",
}
