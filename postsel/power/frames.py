"""From a user's arguments to a design, and from its figures to labelled pandas objects.

Their ``attrs`` hold what tables and plots say of them, as JSON can hold it: pandas copies them with
every operation, and writes them into Parquet files.
"""

import numbers
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from postsel.bootstrap.multiplier import choose_scheme
from postsel.bootstrap.permutation import Permutation
from postsel.bootstrap.source import check_options
from postsel.effects.record import Effects
from postsel.effects.reliability.record import FEW_DF
from postsel.errors import Argument, Message, listing, warn
from postsel.inference.intervals import IntervalOptions
from postsel.inference.options import by_effect, finite, read_options
from postsel.inference.simulation import read_reps
from postsel.power.design import BATCHES, SIZE, StudyDesign
from postsel.power.detectable import POWER, detectable_effects
from postsel.power.figures import CHANCES, COLUMNS, simulate_figures
from postsel.util.arrays import Floats
from postsel.util.checks import check_choice, check_count, is_finite_number
from postsel.util.tasks import check_jobs

Labelled = TypeVar("Labelled", pd.DataFrame, pd.Series)
_EFFECTS = Argument("effects")


def read_design(
    effects: Effects,
    *,
    alpha: object = 0.05,
    kind: object = "conditional",
    simulations: object = None,
    bootstrap: object = "auto",
    reps: object = 9999,
    weights: object = "rademacher",
    rng: Any = None,
    n_jobs: object = None,
    **test: object,
) -> StudyDesign:
    """Check the arguments that `PostSelection.power` and ``minimum_detectable`` share."""
    options = read_options(effects, **test)
    if any(family.listed is not None for family in options.families):
        raise ValueError(
            Message(
                Argument("condition"),
                " lists significant effects, which are not known before the data. Use 'equal', "
                "'superset', 'individual' or 'rank'.",
            )
        )
    intervals = IntervalOptions.checked(alpha, kind="conditional" if kind is None else kind)
    if not intervals.given_event:
        problem = f" must be 'conditional' or 'hybrid' for the length of intervals; got {kind!r}."
        raise ValueError(Message(Argument("kind"), problem))
    scheme, draws, _ = check_options(bootstrap, read_reps(reps)[1], weights, rng)
    supplied = isinstance(scheme, Permutation) or (scheme == "auto" and effects.draws is not None)
    if not isinstance(rng, numbers.Integral | None):
        rng = np.random.default_rng(rng).integers(2**32)
    return StudyDesign(
        effects.assessed(exact=True),
        options,
        intervals,
        None if simulations is None else check_count(simulations, "simulations", 50 * BATCHES),
        draws,
        options.needs_draws and not supplied and choose_scheme(effects, str(scheme)) == "gaussian",
        int(rng or 0),
        check_jobs(n_jobs),
    )


def _sizes(size: Any) -> list[float]:
    sizes = list(size) if isinstance(size, Iterable) and not isinstance(size, str) else [size]
    if not sizes or not all(is_finite_number(own) and own > 0 for own in sizes):
        problem = " multiplies the sample: give a positive number, such as 2 for twice as many, or "
        raise ValueError(Message(SIZE, problem, f"a list of them; got {size!r}."))
    return list(dict.fromkeys(map(float, sizes)))


def _are_own_estimates(design: StudyDesign, effects: Floats) -> bool:
    """Whether the effects that are not null are the estimates, but for rounding and signs."""
    given = effects != design.null
    true, estimates = (
        np.abs(effects[given]),
        np.abs(design.effects.estimates[: design.count][given]),
    )
    # Several effects are not all this close by chance, but one may be.
    share = 0.05 if len(true) > 1 else 0.01
    slack = share * np.minimum(np.maximum(estimates, design.bse[given]), 10 * estimates)
    return bool(estimates.any() and (np.abs(true - estimates) <= slack).all())


def _noise(design: StudyDesign) -> float | None:
    """The relative error of the least certain standard error, with a warning, if it is large."""
    effects, df = design.effects, design.noise_df
    if not effects.covariance.estimators or not (few := df < FEW_DF).any():
        return None
    noise = float((2 * df.min()) ** -0.5)
    warn(
        f"The standard error of {listing(effects.tested_names[few])} rests on as few as "
        f"{df.min():.3g} effective degrees of freedom, so it may be off by {noise:.0%} or more, "
        "and a detectable effect as much. Try a smaller ",
        SIZE,
        " too, or use more baseline data.",
    )
    return noise


def _facts(design: StudyDesign) -> dict[str, Any]:
    effects, options = design.effects, design.options
    names = np.array([str(name) for name in effects.tested_names], dtype=object)
    tests = {
        family.name: {
            "rule": family.procedure.name,
            "level": family.level,
            "condition": family.condition.name,
            "top": family.top and list(family.top),
        }
        for family in options.families
    }
    codes = np.zeros(design.count) if effects.families is None else effects.families
    families = [
        {
            "name": None if name is None else str(name),
            "effects": names[codes == code].tolist(),
            "test": tests.get(name),
        }
        for code, name in enumerate(effects.family_names or (None,))
    ]
    counts = {int(count) for count in effects.nobs or () if count is not None}
    clusters = {int(count) for count in effects.reliability.clusters if count}
    return {
        "families": families,
        "alternatives": list(dict.fromkeys(compress(options.alternatives, ~design.untested))),
        "null": dict(zip(names.tolist(), design.null.tolist(), strict=True)),
        "covariance": effects.covariance.worded(brief=True, counted=False),
        "independent": effects.covariance.assumed_independent,
        "noise": _noise(design),
        "nobs": [min(counts), max(counts)] if counts else None,
        "clusters": [min(clusters), max(clusters)] if clusters else None,
        "alpha": design.intervals.alpha,
        "kind": design.intervals.kind,
        "small_sample": options.small_sample,
        "seed": design.seed,
    }


def _joined(parts: Sequence[Labelled], size: Any, sizes: list[float]) -> Labelled:
    """With the size as an outer level, unless it was one number."""
    return parts[0] if is_finite_number(size) else pd.concat(parts, keys=sizes, names=["size"])


def power_frame(design: StudyDesign, effects: object, size: Any, lengths: bool) -> pd.DataFrame:
    """See `PostSelection.power`."""
    sizes, names = _sizes(size), design.effects.tested_names
    true = np.array(by_effect(effects, "effects", design.effects, partial(finite, _EFFECTS)))
    if own_estimates := _are_own_estimates(design, true):
        warn(
            _EFFECTS,
            " are this sample's own estimates. Power at the observed estimates only restates "
            "their p-values, and is too high where they are significant. Take the true effects "
            "from outside the sample: other studies, theory, or the least that would matter.",
        )
    designs = [design.at(own) for own in sizes]
    columns = COLUMNS if lengths else COLUMNS[:-1]
    found = [simulate_figures(own, true, lengths) for own in designs]
    parts = [
        pd.DataFrame(
            {"effect": true, "std_err": own.bse}
            | {name: figures.values[name] for name in columns}
            | {f"{name}_error": figures.errors[name] for name in columns},
            names.copy(),
        )
        for own, figures in zip(designs, found, strict=True)
    ]
    if (unknown := np.any([part["exaggeration"].isna() for part in parts], axis=0)).any():
        warn(
            f"{listing(names[unknown])} is almost never found, so the figures given significance "
            "are missing. If that is a surprise, check the signs of ",
            _EFFECTS,
            " against the test.",
        )

    def by_size(values: Sequence[Any]) -> Any:
        return values[0] if is_finite_number(size) else dict(zip(sizes, values, strict=True))

    frame = _joined(parts, size, sizes)
    errors = np.hstack([own.errors[name] for own in found for name in ("power", *CHANCES)])
    frame.attrs = {name: by_size([float(own.values[name]) for own in found]) for name in CHANCES}
    frame.attrs |= {
        "simulation_error": float(np.nanmax(errors)),
        "simulations": min(own.simulations for own in found),
        "design": _facts(design)
        | {"size": sizes[0] if is_finite_number(size) else sizes, "own_estimates": own_estimates},
    }
    return frame


def detectable_series(design: StudyDesign, power: Any, others: object, size: Any) -> pd.Series:
    """See `PostSelection.minimum_detectable`."""
    if not (is_finite_number(power) and 0 < power <= 0.999):
        problem = f" must be a probability such as 0.8, and at most 0.999; got {power!r}."
        raise ValueError(Message(POWER, problem))
    sizes, rest = _sizes(size), check_choice(others, "others", ("zero", "equal"))
    found = [detectable_effects(own, power, rest) for own in [design.at(own) for own in sizes]]
    names = design.effects.tested_names
    parts = [
        pd.Series(design.null + distances, names.copy(), name="minimum_detectable")
        for distances, _ in found
    ]
    series = _joined(parts, size, sizes)
    series.attrs = {
        "power": float(power),
        "others": rest,
        "relative_error": max(float(np.abs(errors / own).max()) for own, errors in found),
        "simulations": BATCHES * design.rows,
        "design": _facts(design) | {"size": sizes[0] if is_finite_number(size) else sizes},
    }
    return series
