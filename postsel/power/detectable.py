"""The smallest effect that a planned study finds with a given probability."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import special

from postsel.errors import Argument, Message
from postsel.power.design import BATCHES, StudyDesign, mean_and_error
from postsel.util.arrays import Floats
from postsel.util.memory import require_memory
from postsel.util.tasks import progress, run_tasks

POWER = Argument("detectable", python="power")
# Effects are tried on a lattice, so that they can share trials. Between neighbours, the normal
# score of the power is as good as linear.
_RATIO = 1.08
_SMALLEST, _LARGEST = -60, 100


def _directions(design: StudyDesign) -> Floats:
    """The side of its null value on which each effect is looked for."""
    signs = design.nulls.sign.copy()
    for family in design.options.families:
        if family.top is not None and family.top.order == "smallest":
            signs[family.members[design.nulls.two_sided[family.members]]] = -1.0
    return signs


def _bracket(reaches: Callable[[int], bool], start: int) -> int | None:
    """The step of the lattice after which the power is reached, if there is one."""
    above, near, stride = reaches(start), start, 1
    while True:
        far = min(max(near - stride if above else near + stride, _SMALLEST), _LARGEST)
        if far == near:
            return None
        if reaches(far) != above:
            break
        near, stride = far, 2 * stride
    lower, upper = sorted((near, far))
    while upper - lower > 1:
        middle = (lower + upper) // 2
        lower, upper = (lower, middle) if reaches(middle) else (middle, upper)
    return lower


def _unreachable(design: StudyDesign, effect: int, power: float, found: float) -> ValueError:
    name = design.effects.names[effect]
    if found >= power:
        problem = f"{name!r} is found with probability {found:.2g} even if it is next to nothing"
        return ValueError(Message(problem, f", so {power:g} is no target. Raise ", POWER, "."))
    advice = Message()
    if any(f.top is not None and effect in f.members for f in design.options.families):
        others, top = Argument("others", "zero"), Argument("top")
        advice = Message(
            " Only so many effects can come first: use ", others, ", or raise ", top, "."
        )
    problem = f"However large {name!r} is, it is found with probability {found:.2g}, not {power:g}."
    return ValueError(Message(problem, advice or Message(" Lower ", POWER, ".")))


def detectable_effects(design: StudyDesign, power: float, others: str) -> tuple[Floats, Floats]:
    """Each effect's distance from its null value at this ``power``, and the simulation error."""
    remedy = Message("Lower ", Argument("simulations"), ".")
    require_memory(16.0 * BATCHES * design.rows * design.count, "The simulation", remedy)
    numbers = ((1 + number,) for number in range(BATCHES))
    batches = list(run_tasks(design.batch, numbers, BATCHES, "Studies", design.n_jobs))
    signs = _directions(design)

    @cache
    def together(step: int) -> Floats:
        return np.array([b.finds(signs * _RATIO**step, b.studies).mean(axis=0) for b in batches])

    @cache
    def powers(effect: int, step: int) -> Floats:
        if others == "equal":
            return together(step)[:, effect]
        shifts = np.where(np.arange(design.count) == effect, signs * _RATIO**step, 0.0)
        return np.array([b.finds(shifts, b.studies, effect).mean() for b in batches])

    def reaches(effect: int, step: int) -> bool:
        return bool(powers(effect, step).mean() >= power)

    shifts, errors = np.empty((2, design.count))
    step, least = round(math.log(3.5, _RATIO)), 0.5 / (BATCHES * design.rows)
    for effect in progress(range(design.count), design.count, "Detectable effects"):
        if (lower := _bracket(partial(reaches, effect), step)) is None:
            end = _SMALLEST if reaches(effect, step) else _LARGEST
            raise _unreachable(design, effect, power, powers(effect, end).mean())
        step = lower
        ends = np.column_stack([powers(effect, step), powers(effect, step + 1)])
        means, spread = mean_and_error(ends)
        scores = special.ndtri(means.clip(least, 1 - least))
        tried = _RATIO ** np.array([step, step + 1])
        shifts[effect] = np.interp(special.ndtri(power), scores, tried)
        errors[effect] = spread.mean() * np.ptp(tried) / np.ptp(means)
    return signs * shifts * design.bse, errors * design.bse
