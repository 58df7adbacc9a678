"""What a plan asks to be fitted: each outcome of each family in each specification."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from postsel.analysis.plan import Plan, Setting
from postsel.analysis.regressors import Formula, term_name
from postsel.analysis.variables import Columns, Term, Variable
from postsel.errors import Key, UsageError, listing, note, warn
from postsel.tables.presentation import Place
from postsel.util.conditions import RowCondition

_OWN = re.compile(r"\{(outcome|stem)\}")


class Outcome(NamedTuple):
    """A ``column``, an ``index`` or a ``mean_effect``, with the sign of each component."""

    name: str
    kind: str
    components: dict[Variable, float]


@dataclass(frozen=True, eq=False)
class PlannedOutcome:
    """An outcome in a specification. It gives a regression for each subgroup.

    A mean effect has no regression of its own, but an entry for each component in ``parts``.
    ``shared`` are its settings without those of the outcome's own table.
    """

    place: Place
    settings: Plan
    shared: Plan
    outcome: Outcome
    formula: Formula
    conditions: tuple[RowCondition, ...]
    control: RowCondition | None
    by: tuple[Variable, ...]
    parts: tuple["PlannedOutcome", ...] = ()


def is_own(word: str) -> bool:
    """Whether a word differs by outcome."""
    return bool(_OWN.search(word))


def filled(text: str, outcome: str) -> str:
    """Text with an outcome's name for ``{outcome}``, and that without its digits for ``{stem}``."""
    names = {"outcome": outcome, "stem": re.sub(r"_*[0-9]+$", "", outcome)}
    return _OWN.sub(lambda found: names[found[1]], text)


def unfilled(text: str) -> str:
    """Such text as a note has it for all outcomes."""
    return _OWN.sub("(outcome)", text)


def header_words(plan: Plan) -> list[str]:
    """Names by which the header of the data can be found."""
    keys = ("outcomes", "treatment", "controls", "cluster", "name", "index", "mean_effect")
    tables = [plan, *plan.nested()]
    words = [word for table in tables for key in keys for word in getattr(table, key)]
    return [word for word in words if isinstance(word, str)]


def _titled(plan: Plan, key: str) -> dict[str, Plan]:
    """The families or the specifications by title. Without any, the plan is one of each."""
    tables, found = plan.tables(key), {}
    for number, table in enumerate(tables, start=1):
        title = table.title or (f"{key.capitalize()} {number}" if len(tables) > 1 else "")
        if title in found:
            raise table.error("title", f" {title!r} is that of another {key} too. Change one.")
        found[title] = table
    return found or {"": Plan()}


def _composite(data: Columns, table: Plan, taken: Collection[str]) -> Outcome:
    if table.index and table.mean_effect:
        raise table.error("index", " and ", Key("mean_effect"), " exclude each other. Keep one.")
    if len(table.name) > 1:
        raise table.error("name", " is what this one summary is called. Give a single name.")
    kind, components = "index" if table.index else "mean_effect", {}
    for word in getattr(table, kind):
        reverse = word.startswith(("-", "−")) and word not in data.source.names
        with table.blame(kind):
            for variable in data.numeric([word[1:].strip() if reverse else word], taken):
                if variable in components:
                    raise UsageError(f"{variable.name} is listed twice. Keep one.")
                components[variable] = -1.0 if reverse else 1.0
    if table.mean_effect and len(components) == 1:
        raise table.error(kind, " averages several outcomes. Make this one an ", Key("index"), ".")
    if len(components) > len(getattr(table, kind)):
        note(f"{table.name[0]} is made of {', '.join(v.name for v in components)}.")
    return Outcome(table.name[0], kind, components)


def _outcomes(data: Columns, family: Plan, others: Sequence[Plan]) -> list[tuple[Outcome, Plan]]:
    """A family's outcomes, each with its own settings. ``others`` are the specifications."""
    if not family.outcomes:
        raise family.error("outcomes", " is required: name the outcomes, one regression for each.")
    everywhere, taken = [family, *map(family.inside, others)], set()
    for settings in everywhere:
        with settings.blame("treatment"):
            words = [word for word in settings.treatment if not is_own(word)]
            taken |= {v.name for word in words for term, _ in data.terms(word) for v in term}
    found: list[tuple[Outcome, Plan]] = []
    for item in family.outcomes:
        table = item if isinstance(item, Plan) else Plan({"name": Setting([item])})
        if not table.name:
            raise table.error("name", ' is required, as in { name = "visits", weights = "w" }.')
        if "weighting" in table.settings and not table.index:
            raise table.error("weighting", " belongs to an ", Key("index"), ". Leave it out.")
        if table.index or table.mean_effect:
            found.append((_composite(data, table, taken), table))
            continue
        with table.blame("name") if table.where else family.blame("outcomes"):
            columns = data.numeric(table.name, taken)
        if table.title and len(columns) > 1:
            raise table.error("title", " suits one outcome. For several, use ", Key("panel"), ".")
        found += [(Outcome(v.name, "column", {v: 1.0}), table) for v in columns]
    # "y*" is not meant to take in y1_base, nor an outcome that has a table of its own.
    baselines = {
        filled(word, outcome.name)
        for outcome, table in found
        for settings in (*everywhere, table)
        for word in filter(is_own, settings.controls)
    }
    tabled = {
        o.name for o, table in found if table.where and o.kind == "column" and o.name in table.name
    }
    passed_over = baselines | tabled
    kept: dict[object, tuple[Outcome, Plan]] = {}
    for outcome, table in found:
        if outcome.name not in passed_over or outcome.name in table.name:
            kept.setdefault((outcome.name, table.where and table), (outcome, table))
    return list(kept.values())


def _warn_of_endogenous(formula: Formula) -> None:
    exogenous = {variable.name for term in formula.instruments for variable in term}
    instrumented = {term[0].name for term in formula.treatments} - exogenous
    for term in formula.controls:
        if len(term) > 1 and instrumented & {variable.name for variable in term}:
            warn(
                f"The control {term_name(term)} is taken as exogenous, though a part of it is "
                "instrumented. Move it to ",
                Key("treatment"),
                ", and give it an instrument.",
            )


@dataclass(frozen=True)
class _Reader:
    """The variables of one outcome's regression.

    ``beside`` names the outcomes of its family, and ``elsewhere`` those that only others have.
    """

    data: Columns
    settings: Plan
    outcome: Outcome
    beside: Collection[str]
    elsewhere: Collection[str]

    def words(self, key: str) -> Iterator[str]:
        value = getattr(self.settings, key) or []
        for word in [value] if isinstance(value, str) else value:
            name = filled(word, self.outcome.name)
            if (
                key == "controls"
                and name != word
                and name.isidentifier()
                and not self.data.has(name)
            ):
                raise UsageError(
                    f"{self.data.source.place} has no column named {name}. For an outcome without "
                    "a baseline, add that column as zeros, or give it its own controls in a plan."
                )
            yield name

    def terms(self, key: str, taken: Collection[str] = ()) -> list[tuple[Term, bool]]:
        with self.settings.blame(key):
            return [found for word in self.words(key) for found in self.data.terms(word, taken)]

    def factors(self, key: str) -> tuple[Variable, ...]:
        with self.settings.blame(key):
            return self.data.factors(self.words(key))

    def condition(self, key: str, setting: Setting) -> RowCondition:
        with self.settings.blame(key, setting):
            return self.data.condition(filled(setting.value, self.outcome.name))

    def controls(self, taken: Collection[str]) -> list[Term]:
        """Another family's outcomes may be this one's controls, as in a test of balance."""
        terms = [term for term, _ in self.terms("controls", {*taken, *self.beside})]
        written = {name for word in self.words("controls") for name in re.split(r"[#.,\s]", word)}
        caught = [v.name for term in terms for v in term if v.name in self.elsewhere]
        if caught := [name for name in caught if name.isidentifier() and name not in written]:
            warn(
                "A wildcard or range in ",
                Key("controls"),
                f" takes in {listing(dict.fromkeys(caught))}, which another family has among its "
                "outcomes. List the controls by name.",
            )
        return terms

    def formula(self) -> Formula:
        settings = self.settings
        if not (written := self.terms("treatment")):
            raise settings.error("treatment", " is required: name the tested regressors.")
        treatments = [term for term, tested in written if tested]
        taken = {variable.name for term in treatments for variable in term}
        instruments = [term for term, _ in self.terms("instruments", taken)]
        with settings.blame("weights"):
            weights = self.data.numeric(self.words("weights"))
        taken |= {v.name for term in instruments for v in term} | {v.name for v in weights}
        controls = self.controls(taken) + [term for term, tested in written if not tested]
        formula = Formula(
            tuple(dict.fromkeys(treatments)),
            tuple(dict.fromkeys(controls)),
            tuple(dict.fromkeys(instruments)),
            self.factors("absorb"),
            self.factors("cluster"),
            tuple(weights),
            self.factors("strata"),
            settings.missing_controls == "dummy",
        )
        if len(formula.cluster) > 2:
            raise settings.error("cluster", " takes one variable or two.")
        if len(weights) > 1:
            raise settings.error("weights", " must be one column of numbers.")
        roles = {"treatment": treatments, "controls": controls, "instruments": instruments}
        for key, terms in roles.items():
            if own := [v for term in terms for v in term if v in self.outcome.components]:
                problem = f": {own[0].name} is both an outcome and one of its regressors."
                raise settings.error(key, problem)
        if instruments:
            _warn_of_endogenous(formula)
        return formula

    def entry(self, place: Place, shared: Plan) -> PlannedOutcome:
        settings, outcome = self.settings, self.outcome
        if outcome.kind == "mean_effect":
            parts = [
                replace(self, outcome=Outcome(v.name, "column", {v: 1.0})).entry(place, shared)
                for v in outcome.components
            ]
            return replace(parts[0], outcome=outcome, parts=tuple(parts))
        return PlannedOutcome(
            place,
            settings,
            shared,
            outcome,
            self.formula(),
            tuple(self.condition("if", setting) for setting in settings.conditions),
            self.condition("control", settings.setting("control")) if settings.control else None,
            self.factors("by"),
        )


def outline(plan: Plan, data: Columns) -> list[PlannedOutcome]:
    """The entries by family, outcome and specification. It finds their variables in ``data``."""
    specifications, families = _titled(plan, "specification"), _titled(plan, "family")
    listed = [
        (title, family, *found)
        for title, family in families.items()
        for found in _outcomes(data, plan.inside(family), list(specifications.values()))
    ]
    columns: dict[str, set[str]] = {title: set() for title in families}
    for title, _, outcome, _ in listed:
        columns[title] |= {variable.name for variable in outcome.components}
    every = set().union(*columns.values())
    others = {title: every - own for title, own in columns.items()}
    # A column that stands under several titles is known by them.
    titles = Counter(name for name, _ in {(o.name, table.title) for _, _, o, table in listed})
    entries: dict[Place, PlannedOutcome] = {}
    for family_title, family, outcome, table in listed:
        name = table.title if table.title and titles[outcome.name] > 1 else outcome.name
        for title, specification in specifications.items():
            settings = plan.inside(family, specification, table)
            place = Place(family_title, name, title, panel=settings.panel)
            if (key := place._replace(panel="")) in entries:
                raise table.error("name", f" {name!r} is twice in one family. Give each a title.")
            reader = _Reader(data, settings, outcome, columns[family_title], others[family_title])
            entries[key] = reader.entry(place, plan.inside(family, specification))
    _check_clusters(list(entries.values()))
    return list(entries.values())


def _check_clusters(entries: Sequence[PlannedOutcome]) -> None:
    for entry in entries:
        if entry.formula.cluster != entries[0].formula.cluster:
            own, first = (
                " and ".join(v.name for v in each.formula.cluster) or "nothing"
                for each in (entry, entries[0])
            )
            raise entry.settings.error(
                "cluster",
                f" is {own} here, and {first} for {entries[0].place.outcome} elsewhere. A plan's "
                "effects share one covariance and one set of draws, so they are clustered alike. "
                "Run a plan for each clustering.",
            )
