"""Words for a plan's names: its own labels, and then those of the data file."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

from postsel.analysis.effects import PlannedEffect
from postsel.analysis.keys import OPTIONS
from postsel.analysis.plan import Plan
from postsel.analysis.regressions import OutcomeEffects
from postsel.analysis.regressors import Regressor, Regressors
from postsel.analysis.samples import subgroup_name
from postsel.analysis.sums import as_typed
from postsel.analysis.variables import Columns, Variable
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


def distinct(titles: Mapping[str, str]) -> dict[Hashable, str]:
    """Two names that shared a label would be told apart by nothing."""
    counts = Counter(titles.values())
    return {name: title if counts[title] == 1 else name for name, title in titles.items()}


class VariableLabels:
    """Words for variables and their levels. ``typed`` are the user's own for the columns."""

    def __init__(self, plan: Plan, data: Columns) -> None:
        self.plan, self.data = plan, data
        self.typed = typed_labels(plan, data.used)

    def _title(self, name: str) -> str:
        return self.typed.get(name) or self.data.title(name)

    def level(self, variable: Variable, level: Any, brief: bool = False) -> str:
        """A level in words. If ``brief``, a value label that tells enough stands alone."""
        phrases = []
        for name, value in self.data.parts(variable, level).items():
            label = self.data.label(name, value)
            alone = brief and label and label.lower() not in ("yes", "no")
            phrases.append(label if label and alone else f"{self._title(name)} = {label or value}")
        return ", ".join(phrases)

    def _regressor(self, regressors: Regressors, column: Regressor) -> str:
        phrases = []
        for variable, level in column.parts:
            words = self.level(variable, level, brief=True) if variable.is_factor else ""
            is_plain = level == 1 and regressors.is_interacted_dummy(variable)
            if not words or (is_plain and words == self.level(variable, level)):
                words = self._title(variable.name)
            phrases.append(words)
        are_arms = regressors.is_arms(column.term, regressors.formula.treatments)
        return (", " if are_arms else " × ").join(phrases)

    def _columns(self) -> dict[Hashable, str]:
        """Those that may be labelled: a plan keeps its labels when a flag leaves an outcome out."""
        data, used = self.data, {name.casefold() for name in self.data.used}
        others = [name for name in data.source.names if name.casefold() not in used]
        idle = [key for key in map(str, self.typed) if matching(key, others)]
        return {name: name for name in [*data.used, *idle]}

    def _refuse_keys(self, names: Collection[str]) -> None:
        """TOML makes a label of every line below [labels], and a column may be called cluster."""
        for key in map(str, self.typed):
            if self.plan.files and key in OPTIONS and key not in names:
                problem = f" has {key}, which the plan does not use. If it is the key of that name,"
                raise self.plan.error("labels", problem, " move it above [labels].")

    def titles(
        self, columns: Sequence[OutcomeEffects], effects: Iterable[PlannedEffect]
    ) -> dict[Hashable, str]:
        """Words for outcomes, treatments, subgroups and untitled differences."""
        data, entries = self.data, [column.entry for column in columns]
        plain = [entry.place.outcome for entry in entries if entry.outcome.kind == "column"]
        titles = self._columns()
        titles |= {v.name: data.title(v.name) for e in entries for v in e.outcome.components}
        titles |= {entry.place.outcome: entry.place.outcome for entry in entries}
        self._refuse_keys({*data.used, *(part for entry in entries for part in entry.place)})
        titles |= distinct({name: data.title(name) for name in plain})
        titles |= {e.place.outcome: e.settings.title for e in entries if e.settings.title}
        for regressors, by in dict.fromkeys((c.regressors, c.entry.by) for c in columns):
            tested = regressors.treatments
            titles |= distinct({one.name: self._regressor(regressors, one) for one in tested})
            levels = [(v, level) for v in by for level in data.levels(v, regressors.rows)]
            titles |= distinct({subgroup_name(data, *one): self.level(*one) for one in levels})
        words = {as_typed(k): t for k, t in (titles | typed_labels(self.plan, titles)).items()}
        for effect in effects:
            if effect.terms and effect.label is not None and effect.terms.keys() <= words.keys():
                own = [words[term] for term in effect.terms]
                for title in (effect.place.treatment, effect.place.subgroup):
                    if title.replace(" ", "") == "-".join(effect.terms).replace(" ", ""):
                        titles[title] = " - ".join(f"({w})" if " = " in w else w for w in own)
        return titles
