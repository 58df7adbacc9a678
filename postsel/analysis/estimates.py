"""``postsel estimates``: the family among exported coefficients."""

from collections.abc import Hashable, Sequence
from itertools import compress

import numpy as np

from postsel.analysis.job import Job
from postsel.analysis.plan import Plan
from postsel.analysis.sums import read_families, read_sums, select
from postsel.errors import Key, Message, UsageError, listing, note, warn
from postsel.files.content import Reading
from postsel.files.estimates import read_estimates
from postsel.files.exported.names import SUMMARY, intercepts, split_equation
from postsel.files.exported.record import Estimates
from postsel.model import PostSelection
from postsel.util.patterns import matching

# The most that rounding may move a t-statistic or a correlation without a warning.
_HARMLESS = 0.01
# No data give such a t-statistic, but the noise that is left of a cancelled variance does.
_LARGEST_T = 1e7
# Such noise in ordinary units, where the estimate may be noise too.
_NOISE = 1e-12
_ALL_DIGITS = "export all digits, in Stata with the format %21.0g"


class _Coefficients:
    """The exported names, and the equation and term of those that have both."""

    def __init__(self, found: Estimates) -> None:
        self.names, self.intercepts = list(found.names), intercepts(found.names)
        laid_out = any(found.equations)
        self.parts: dict[str, tuple[str, str]] = {}
        for name, equation in zip(self.names, found.equations, strict=True):
            if equation:
                self.parts[name] = equation, name[len(equation) + 1 :]
            elif not laid_out and (parts := split_equation(name)):
                self.parts[name] = parts
        # A colon in the text may be an interaction's, but nothing interacts with an intercept.
        self.evident = laid_out or not self.intercepts.isdisjoint(self.parts)

    def _by_parts(self, equation: str, term: str) -> list[str]:
        fitting = []
        for level, pattern in enumerate((equation, term)):
            known = {parts[level] for parts in self.parts.values()}
            fitting.append({pattern} if pattern in known else set(matching(pattern, known)))
        return [
            n
            for n, parts in self.parts.items()
            if parts[0] in fitting[0] and parts[1] in fitting[1]
        ]

    def listed(self, key: str, pattern: str) -> list[str]:
        """What a name or pattern stands for. A note says so where it could be read otherwise."""
        if pattern in self.names:
            return [pattern]
        whole, terms = matching(pattern, self.names), self._by_parts("*", pattern)
        parts = split_equation(pattern)
        both = self._by_parts(*parts) if parts else []
        exact = [name for name in terms if self.parts[name][1] == pattern]
        taken = exact or both or whole or terms
        if not taken and len(words := pattern.replace(",", " ").split()) > 1:
            return [name for word in words for name in self.listed(key, word)]
        if not taken:
            return select(key, [pattern], self.names)
        # With any text for its equation, an interaction such as wage:female:treat would fit too.
        rivals = [*whole, *terms, *([] if parts or whole else matching(f"*:{pattern}", self.names))]
        others = [name for name in dict.fromkeys(rivals) if name not in taken]
        if others or not (whole or self.evident):
            note(
                Key(key, pattern),
                f" takes {listing(taken, most=12)}",
                f", and not {listing(others)}" if others else "",
                "." if self.evident else ". What precedes the first colon is read as an equation.",
            )
        return taken


def _tested(options: Plan, found: Estimates, known: _Coefficients) -> list[str]:
    """A pattern takes in an intercept only if it matches nothing else."""
    chosen: set[str] = set()
    passed: set[str] = set()
    for matches in [known.listed("keep", pattern) for pattern in options.keep] or [known.names]:
        slopes = set(matches) - known.intercepts
        chosen.update(matches if options.keep and not slopes else slopes)
        passed.update(matches)
    dropped = {name for pattern in options.drop for name in known.listed("drop", pattern)}
    passed, chosen = passed - chosen - dropped, chosen - dropped
    if passed:
        names = listing(name for name in known.names if name in passed)
        note(
            f"Intercepts and cut points are not tested: {names}. ",
            Key("keep"),
            " names the family.",
        )
    empty = (found.cov.diagonal() == 0) & ~(np.abs(found.values) > 0)
    if omitted := [name for name in compress(known.names, empty) if name in chosen]:
        note(f"Base and omitted levels are not tested: {listing(omitted)}.")
    if len(omitted) == len(chosen):
        raise UsageError(
            Message("No coefficient is left to test. See ", Key("keep"), " and ", Key("drop"), ".")
        )
    return [name for name in compress(known.names, ~empty) if name in chosen]


def _check_figures(found: Estimates, used: Sequence[int], independent: bool) -> None:
    names = [found.names[i] for i in used]
    values, variances = found.values[used], found.cov.diagonal()[used]
    remedy = "use more digits, if the authors have them" if independent else _ALL_DIGITS
    if np.isnan(values).any():
        raise UsageError(
            f"The file has no estimate of {listing(compress(names, np.isnan(values)))}."
        )
    if (lacking := ~(variances > 0)).any():
        raise UsageError(
            f"The variance of {listing(compress(names, lacking))} is missing or not "
            f"positive. If it was rounded to zero, {remedy}."
        )
    if (cancelled := np.abs(values) > _LARGEST_T * np.sqrt(variances)).any():
        raise UsageError(
            f"The standard error of {listing(compress(names, cancelled))} is zero but for rounding "
            f"({np.sqrt(variances[cancelled][0]):.2g}). The model fits exactly what it depends on, "
            "as with two clusters, or effects for the very clusters that differ in treatment. "
            "Estimate it with more clusters, or leave it out."
        )
    if (noise := np.sqrt(variances) < _NOISE).any():
        warn(
            f"The standard error of {listing(compress(names, noise))} is below {_NOISE:g}. Unless "
            "its regressor is in huge units, it and the estimate are rounding errors of an exact "
            "fit, and their ratio means nothing: leave it out with ",
            Key("drop", ...),
            ".",
        )
    shift = found.t_rounding[used]
    if max(shift.max(), found.cov_rounding[np.ix_(used, used)].max()) > _HARMLESS:
        warn(
            f"The file's figures look rounded, enough to move the t-statistic of "
            f"{names[int(shift.argmax())]!r} by {shift.max():.2g}. Near a threshold that matters: "
            f"{remedy}."
        )


def prepare(options: Plan) -> Job:
    """Read the estimates, and choose those that are tested."""
    if options.small_sample and options.df is None:
        raise UsageError(
            Message(
                Key("small_sample", True),
                " needs ",
                Key("df"),
                ", such as the number of clusters less one.",
            )
        )
    reading = Reading(options.sheet, options.encoding, options.decimal)
    found = read_estimates(options.files, reading, options.independent)
    known = _Coefficients(found)
    tested = _tested(options, found, known)
    if options.independent and (rows := [n for n in tested if SUMMARY.search(n)]):
        warn(
            f"{listing(rows)} may be a mean or a total, and no effect of its own. If so, leave it "
            "out with ",
            Key("drop", ...),
            ".",
        )
    contrasts = read_sums("contrast", options.contrast, known.names)
    targets = read_sums("target", options.target, known.names)
    terms = [term for sums in (contrasts, targets) for weights in sums.values() for term in weights]
    used = list(dict.fromkeys(tested + terms))
    places = list(map(known.names.index, used))
    _check_figures(found, places, options.independent)

    # With equations, each gets a column of the table.
    split = len(known.parts) == len(known.names)
    names: dict[str, Hashable] = {name: known.parts[name] if split else name for name in used}

    def renamed(sums: dict[str, dict[str, float]]) -> list[dict[str, dict[Hashable, float]]]:
        return [{title: {names[t]: w for t, w in terms.items()}} for title, terms in sums.items()]

    levels = [level for name in tested if split for level in known.parts[name]]
    members = {name: name for name in [*levels, *contrasts]} | {n: names[n] for n in tested}
    cov = found.cov[np.ix_(places, places)]
    model = PostSelection.from_estimates(
        found.values[places],
        None if options.independent else cov,
        bse=np.sqrt(cov.diagonal()) if options.independent else None,
        names=list(names.values()),
        params=[*(names[name] for name in tested), *renamed(contrasts)],
        targets=renamed(targets) or None,
        families=read_families(options.family, members),
        df=options.df,
        nobs=options.nobs,
        cov_name=options.cov_name,
    )
    return Job(
        model,
        ["equation", "coefficient"] if split else ["coefficient"],
        clustered=options.df is not None,
    )
