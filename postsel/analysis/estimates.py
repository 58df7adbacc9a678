"""``postsel estimates``: the family among exported coefficients."""

import re
from argparse import Namespace
from collections.abc import Hashable, Sequence

import numpy as np

import postsel
from postsel.analysis.job import Job
from postsel.analysis.sums import read_families, read_sums, select
from postsel.errors import UsageError, listing, note, warn
from postsel.files.content import Reading
from postsel.files.estimates import Estimates, read_estimates, rounding_error

# Intercepts, and what Stata lists after a slash: cut points and variances.
_INTERCEPT = re.compile(r"(.*[:._])?(_?cons|\(intercept\)|intercept\.?|const|constant)|/.*", re.I)
# The most that rounding may move a t-statistic or a correlation without a warning.
_HARMLESS = 0.01


def _is_intercept(name: str) -> bool:
    return _INTERCEPT.fullmatch(name) is not None


def _tested(options: Namespace, found: Estimates) -> list[str]:
    """A pattern takes in an intercept only if it matches nothing else."""
    names = list(found.values.index)
    terms = [name.partition(":")[2] for name in names]

    def listed(flag: str, pattern: str) -> list[str]:
        bare = pattern in terms and pattern not in names
        return select(flag, [f"*:{pattern}" if bare else pattern], names)

    chosen, intercepts = [], []
    for pattern in options.keep or ["*"]:
        matches = listed("--keep", pattern)
        slopes = [name for name in matches if not _is_intercept(name)]
        chosen += slopes or matches * bool(options.keep)
        intercepts += [name for name in matches if slopes and name not in slopes]
    dropped = {name for pattern in options.drop for name in listed("--drop", pattern)}
    if intercepts := [name for name in intercepts if name not in {*chosen, *dropped}]:
        note(f"Intercepts are not tested: {listing(intercepts)}. --keep names the family.")
    chosen = [name for name in names if name in chosen and name not in dropped]
    omitted = [n for n in chosen if found.cov.at[n, n] == 0 and not abs(found.values[n]) > 0]
    if omitted:
        note(f"Base and omitted levels are not tested: {listing(omitted)}.")
    if len(omitted) == len(chosen):
        raise UsageError("No coefficient is left to test. See --keep and --drop.")
    return [name for name in chosen if name not in omitted]


def _check_figures(found: Estimates, used: Sequence[str]) -> None:
    values, variances = found.values[used], np.diag(found.cov.loc[used, used])
    if values.isna().any():
        raise UsageError(f"The file has no estimate of {listing(values.index[values.isna()])}.")
    if (variances <= 0).any():
        raise UsageError(
            f"The variance of {listing(values.index[variances <= 0])} is missing or not positive. "
            "If it was rounded to zero, export all digits: in Stata, with the format %21.0g."
        )
    places, bse = found.values.index.get_indexer(used), np.sqrt(variances)
    of_values = rounding_error(found.values.fillna(0).to_numpy())[places]
    of_cov = rounding_error(found.cov.to_numpy())[np.ix_(places, places)] / np.outer(bse, bse)
    shift = (of_values + np.abs(values.to_numpy()) * of_cov.diagonal() / 2) / bse
    if max(shift.max(), of_cov.max()) > _HARMLESS:
        warn(
            f"The file's figures look rounded, enough to move the t-statistic of "
            f"{used[int(shift.argmax())]!r} by {shift.max():.2g}. Near a threshold that matters: "
            "export all digits, in Stata with the format %21.0g."
        )


def prepare(options: Namespace) -> Job:
    """Read the estimates, and choose those that are tested."""
    if options.small_sample and options.df is None:
        raise UsageError("--small-sample needs --df, such as the number of clusters less one.")
    reading = Reading(options.sheet, options.encoding, options.decimal)
    found = read_estimates(options.files, reading, options.independent)
    tested, known = _tested(options, found), list(found.values.index)
    contrasts = read_sums("--contrast", options.contrast, known)
    targets = read_sums("--target", options.target, known)
    terms = [term for sums in (contrasts, targets) for weights in sums.values() for term in weights]
    used = list(dict.fromkeys(tested + terms))
    _check_figures(found, used)

    # With equations, each gets a column of the table.
    split = all(":" in name for name in known)
    names: dict[str, Hashable] = {n: tuple(n.split(":", 1)) if split else n for n in used}

    def renamed(sums: dict[str, dict[str, float]]) -> list[dict[str, dict[Hashable, float]]]:
        return [{title: {names[t]: w for t, w in terms.items()}} for title, terms in sums.items()]

    levels = [level for name in tested for level in name.split(":", 1) if split]
    members = {name: name for name in [*levels, *contrasts]} | {n: names[n] for n in tested}
    cov = found.cov.loc[used, used].to_numpy()
    model = postsel.PostSelection.from_estimates(
        found.values[used].to_numpy(),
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
