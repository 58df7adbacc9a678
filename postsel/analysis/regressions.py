"""``postsel run``: a regression for each outcome and subgroup."""

import re
from argparse import Namespace
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import postsel
from postsel.analysis import reghdfe
from postsel.analysis.job import Job
from postsel.analysis.reghdfe import ReghdfeFit, Sample
from postsel.analysis.sums import as_typed, read_families, read_sums, select
from postsel.analysis.variables import Columns, Variable, open_data
from postsel.effects.naming import parts
from postsel.errors import UsageError, listing, note
from postsel.files.content import Reading
from postsel.regression.reghdfe import singletons
from postsel.util.tasks import progress

_OWN = "{outcome}"
_MOST_SUBGROUPS = 100
_UNITS = {
    "control-sd": "the outcome's standard deviation in the control group",
    "sd": "the outcome's standard deviation",
    "control-mean": "the outcome's mean in the control group",
}


class Design:
    """The variables in each role, and their values."""

    def __init__(self, options: Namespace) -> None:
        reading = Reading(options.sheet, options.encoding, options.decimal)
        words = [*options.outcomes, *options.treatment, *options.controls, *options.cluster]
        self.data = data = Columns(open_data(options.data, words, reading))
        self.treatments = data.find(options.treatment)
        self.instruments = data.find(options.instruments, besides=self.treatments)
        self.absorb, self.cluster, self.by, self.strata = (
            data.find(words, factors=True)
            for words in (options.absorb, options.cluster, options.by, options.strata)
        )
        self.weights = data.find([options.weights] if options.weights else [])
        outcomes = data.find(options.outcomes, besides=self.treatments)
        # "y*" is not meant to take in y1_base.
        own = [word for word in options.controls if _OWN in word]
        baselines = {word.replace(_OWN, outcome.name) for word in own for outcome in outcomes}
        self.outcomes = [
            y for y in outcomes if y.name in options.outcomes or y.name not in baselines
        ]
        for name in (word.replace(_OWN, y.name) for word in own for y in self.outcomes):
            if re.fullmatch(r"\w+", name) and not data.source.candidates(name):
                raise UsageError(
                    f"{data.source.place} has no column named {name}. For an outcome without a "
                    "baseline, add that column as zeros."
                )
        others = [*self.outcomes, *self.treatments, *self.instruments, *self.weights]
        self.controls = {
            y: data.find([w.replace(_OWN, y.name) for w in options.controls], besides=others)
            for y in self.outcomes
        }
        self._check()
        data.read()
        for weights in self.weights:
            data.source.refuse(data.numbers[weights.name] < 0, f"{weights.name} is negative.")

    def _check(self) -> None:
        if len(self.cluster) > 2:
            raise UsageError("--cluster takes one variable or two.")
        if len(self.weights) > 1 or any(v.is_factor for v in self.outcomes + self.weights):
            raise UsageError("Each outcome, and --weights, must be one column of numbers.")
        for outcome, controls in self.controls.items():
            if outcome in self.treatments + controls + self.instruments:
                raise UsageError(f"{outcome.name} is both an outcome and one of its regressors.")

    def subgroups(self) -> Iterator[tuple[tuple[str, ...], pd.Series]]:
        """The name and the rows of each subgroup; without any, all rows."""
        if not self.by:
            yield (), pd.Series(True, self.data.numbers.index)
        for variable in self.by:
            groups = self.data.groups(variable)
            if not 0 < len(levels := groups.cat.categories) <= _MOST_SUBGROUPS:
                raise UsageError(f"--by {variable.name} has {len(levels):,} values. Group them.")
            for level in levels:
                yield (self.data.condition(variable, level),), groups == level
            if lost := groups.isna().sum():
                note(f"{lost:,} rows lack {variable.name}, and are in none of its subgroups.")

    def sample(self, outcome: Variable, rows: pd.Series, title: str) -> Sample:
        """The complete rows, without zero weights and singletons. It says how many were lost."""
        data, controls, total, losses = self.data, self.controls[outcome], rows.sum(), {}
        needed = [outcome, *self.treatments, *controls, *self.instruments, *self.absorb]
        reasons = {
            f"without {variable.name}": data.missing(variable)
            for variable in needed + self.cluster + self.weights + self.strata
        }
        weights = pd.Series(1.0, rows.index)
        if self.weights:
            weights = data.numbers[self.weights[0].name].astype(float)
            reasons["with zero weight"] = weights == 0
        for reason, lacking in reasons.items():
            losses[reason], rows = (rows & lacking).sum(), rows & ~lacking
        absorbed = data.codes(self.absorb)
        alone = singletons(list(absorbed[rows].to_numpy().T), rows.sum())
        losses["alone in an absorbed group"] = alone.sum()
        rows.loc[rows.index[rows][alone]] = False
        lost = ", ".join(f"{count:,} {reason}" for reason, count in losses.items() if count)
        if not rows.any():
            raise UsageError(f"No row is left for {title}: {lost}.")
        if lost:
            note(f"{title} loses {total - rows.sum():,} of {total:,} rows: {lost}.")
        return Sample(
            data.matrix(self.treatments, rows, own_levels=False),
            data.matrix(controls, rows, own_levels=True),
            data.matrix(self.instruments, rows, own_levels=False),
            absorbed[rows],
            data.codes(self.cluster)[rows],
            weights[rows],
        )


def _fit_all(design: Design) -> tuple[dict[Hashable, ReghdfeFit], list[str]]:
    """The fits by label, and the names of the tested coefficients."""
    fits: dict[Hashable, ReghdfeFit] = {}
    omitted: dict[str, list[str]] = {}
    subgroups = list(design.subgroups())
    jobs = [(outcome, *subgroup) for outcome in design.outcomes for subgroup in subgroups]
    for outcome, subgroup, rows in progress(jobs, len(jobs), "Regressions"):
        title = ", ".join([outcome.name, *subgroup])
        sample = design.sample(outcome, rows, title)
        if sample.treatments.empty:
            raise UsageError(f"--treatment {design.treatments[0].name} has only one level.")
        try:
            fit = reghdfe.Design(sample).fit(
                design.data.numbers[outcome.name][sample.weights.index]
            )
        except ValueError as error:
            raise UsageError(f"Cannot fit {title}: {error}") from error
        fits[(outcome.name, *subgroup) if subgroup else outcome.name] = fit
        if fit.design.omitted:
            omitted.setdefault(listing(fit.design.omitted), []).append(title)
    for names, titles in omitted.items():
        where = "" if len(titles) == len(fits) else f" for {'; '.join(titles)}"
        note(f"Omitted as collinear{where}: {names}.")
    return fits, list(sample.treatments.columns)


def _sums(
    flag: str, texts: Sequence[str], fits: Sequence[Hashable], tested: Sequence[str]
) -> tuple[dict[str, dict[str, float]], dict[Hashable, dict[Hashable, float]]]:
    """The sums of treatments, which each fit has, and the sums across fits."""
    effects: dict[str, Hashable] = {}
    for label in fits:
        spelling = ":".join(map(as_typed, parts(label)))
        for name in tested:
            effects[spelling if len(tested) == 1 else f"{spelling}:{name}"] = (label, name)
    within: dict[str, dict[str, float]] = {}
    across: dict[Hashable, dict[Hashable, float]] = {}
    for title, weights in read_sums(flag, texts, [*tested, *effects]).items():
        if weights.keys() <= set(tested):
            within[title] = weights
        elif weights.keys() <= effects.keys():
            across[title] = {effects[name]: weight for name, weight in weights.items()}
        else:
            raise UsageError(f"{flag} {title!r} names the outcome of some terms, but not of all.")
    return within, across


def _scale(unit: str | None, fits: dict[Hashable, ReghdfeFit], tested: Sequence[str]) -> Any:
    if unit not in _UNITS:
        try:
            return unit and float(unit)
        except ValueError:
            raise UsageError(f"--scale takes {', '.join(_UNITS)} or a number.") from None
    divisors = {}
    for label, fit in fits.items():
        if unit == "control-mean":
            divisor = fit.control_mean(np.array([fit.coefficients.index(t) for t in tested]))
        else:
            own = fit.untransformed(fit.design.treatments)
            rows = ~own.regressors.any(axis=1) | (unit == "sd")
            weights, n = None if own.weights is None else own.weights[rows], rows.sum()
            divisor = None
            if n > 1:
                variance = np.cov(own.outcome[rows], aweights=weights, ddof=0)
                divisor = float(np.sqrt(variance * n / (n - 1)))
        if divisor is None or not divisor > 0:
            raise UsageError(f"--scale {unit} needs untreated rows and a positive value: {label}.")
        divisors[label] = divisor
    return divisors


def _draws(options: Namespace, design: Design, tested: Sequence[str]) -> dict[str, Any]:
    """The arguments of ``fit`` that say how to draw."""
    given = {"bootstrap": options.bootstrap, "weights": options.bootstrap_weights}
    draws = {name: value for name, value in given.items() if value}
    if options.permute is None:
        if options.strata:
            raise UsageError("--strata belongs to --permute. For fixed effects, use --absorb.")
        return draws
    if draws:
        raise UsageError("--permute takes the place of a bootstrap. Leave out one of them.")
    factors = {
        spelling: list(design.data.dummies(v))
        for v in design.treatments
        if v.is_factor
        for spelling in (v.name, f"i.{v.name}")
    }
    words = [name for word in options.permute for name in factors.get(word, [word])]
    moved = select("--permute", words, tested)
    strata = None
    if design.strata:
        codes = design.data.codes(design.strata)
        strata = codes.groupby(list(codes)).ngroup().rename(" and ".join(codes))
    return {"bootstrap": postsel.Permutation(moved or list(tested), strata=strata)}


def _describe(options: Namespace, design: Design) -> list[str]:
    """Sentences on the specification, for the table's notes."""

    def names(variables: Sequence[Variable]) -> str:
        return ", ".join(variable.name for variable in variables)

    data = design.data
    shared = [
        v
        for v in design.controls[design.outcomes[0]]
        if all(v in c for c in design.controls.values())
    ]
    controls = [f"{v.name} dummies" if v.is_factor else v.name for v in shared]
    if len(design.outcomes) > 1:
        controls += [word.replace(_OWN, "(outcome)") for word in options.controls if _OWN in word]
    bases = [data.wording(v, data.base(v), brief=True) for v in design.treatments if v.is_factor]
    unit = _UNITS.get(options.scale, options.scale)
    if design.by and options.scale in _UNITS:
        unit = f"{unit}, taken within each subgroup"
    facts = {
        "Omitted group": ", ".join(bases),
        "Two-stage least squares, with the instruments": names(design.instruments),
        "Controls": ", ".join(controls),
        "Fixed effects": names(design.absorb),
        "Weights": names(design.weights),
        "Effects are divided by": unit,
    }
    sentences = [f"{what}{':' * (not what.endswith('by'))} {t}." for what, t in facts.items() if t]
    return [" ".join(sentences)] if sentences else []


def _titles(design: Design, sums: dict[str, dict[str, float]]) -> dict[Hashable, str]:
    """The file's wording for outcomes, treatments, subgroups and untitled differences."""
    data = design.data
    titles: dict[Hashable, str] = {}
    for variable in design.outcomes + design.treatments:
        if variable.is_factor:
            for name, level in data.dummies(variable).items():
                titles[name] = data.wording(variable, level, brief=True)
        else:
            titles[variable.name] = data.title(variable.name)
    for variable in design.by:
        for level in data.groups(variable).cat.categories:
            titles[data.condition(variable, level)] = data.wording(variable, level)
    for title, terms in sums.items():
        if title.replace(" ", "") == "-".join(terms).replace(" ", ""):
            words = [titles[term] for term in terms]
            titles[title] = " - ".join(f"({own})" if " = " in own else own for own in words)
    return titles


def prepare(options: Namespace) -> Job:
    """Read the data, fit the regressions and stack their effects."""
    design = Design(options)
    fits, tested = _fit_all(design)
    within, across = _sums("--contrast", options.contrast, list(fits), tested)
    untested, targets = _sums("--target", options.target, list(fits), tested)
    for title, weights in untested.items():
        for label in fits:
            name = (*parts(label), title) if len(fits) > 1 else title
            targets[name] = {(label, term): weight for term, weight in weights.items()}
    members = [part for label in fits for part in parts(label)] + [*tested, *within, *across]
    clusters = design.data.codes(design.cluster)
    rows = design.data.numbers.index.to_series(name="row")
    model = postsel.PostSelection(
        fits,
        [*tested, *({title: terms} for title, terms in (within | across).items())],
        targets=targets or None,
        families=read_families(options.family, {as_typed(name): name for name in members}),
        groups=clusters if design.cluster else None,
        id=None if design.cluster else rows,
        scale=_scale(options.scale, fits, tested),
    )
    return Job(
        model,
        ["outcome", *["subgroup"] * bool(design.by), "treatment"],
        _titles(design, within | untested),
        _describe(options, design),
        _draws(options, design, tested),
        clustered=bool(design.cluster),
    )
