"""Work out `Instruments` from the blocks, and say which effects are no simple ratio."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from postsel.effects.block import Block
from postsel.effects.fit import Fit
from postsel.effects.instruments.record import Instruments
from postsel.errors import Message, plural
from postsel.regression.least_squares import Moments
from postsel.util.arrays import Floats

REDUCED_FORM = "test the reduced form, which regresses the outcome on the instruments"
ONE_INSTRUMENT = (
    "one instrument that is chosen without looking at the first stage, such as the sum of them all"
)


def with_stage(fit: Fit, place: int = 0) -> Fit:
    """A fit of two coefficients: the instrumented one at ``place``, and its stage."""
    stages = fit.two_stage
    assert stages is not None and stages.second is not None
    residuals = np.column_stack([stages.second.residuals, stages.first[place]])
    influence = stages.second.loadings()[:, [place]] * residuals
    pair = replace(fit, scores=Moments(influence, stages.second.frequencies), jackknifed=None)
    cov = residuals.T @ residuals if fit.covariance_type.kind == "classical" else pair.rebuilt_cov()
    # The library's own factor, so that the reported standard error is reproduced exactly.
    return replace(pair, cov=cov * (fit.cov[place, place] / cov[0, 0]))


def parts_by_effect(blocks: Sequence[Block], size: int) -> list[list[tuple[Block, Floats]]]:
    """For each effect, the blocks that it draws on and its weights in each."""
    parts: list[list[tuple[Block, Floats]]] = [[] for _ in range(size)]
    for block in blocks:
        for effect, weights in zip(block.effects, block.weights, strict=True):
            parts[effect].append((block, weights))
    return parts


def _unknown(fit: Fit) -> Message:
    return Message(
        f"the rows behind fit {fit.label!r} are not to be had, and so neither is any first stage. "
        "Refit it with a standard covariance, in a library that postsel reads, and keep its data"
    )


def _fit_obstacle(fit: Fit) -> Message | None:
    if (stages := fit.two_stage) is None:
        # A fit that is known only by its figures may have instruments too.
        return None if fit.obstacle is None else _unknown(fit)
    subject = f"fit {fit.label!r}"
    if stages.endogenous > 1:
        return Message(
            f"{subject} has {stages.endogenous} endogenous regressors, and the pivot is for one. "
            f"Fit each subgroup or arm apart, or {REDUCED_FORM}"
        )
    if stages.count > 1:
        return Message(
            f"{subject} has {plural(stages.count, 'instrument')}, and the pivot is for one. Refit "
            f"it with {ONE_INSTRUMENT}"
        )
    if fit.obstacle is not None:
        return _unknown(fit)
    if not stages.same_estimates:
        return Message(f"{subject} is not two-stage least squares of one equation. Refit it so")
    if others := [fit.coefficients[c] for i, c in enumerate(fit.columns) if i not in stages.first]:
        return Message(
            f"{others[0]!r} is not instrumented, but is estimated beside an instrumented regressor "
            f"in {subject}, and the pivot does not cover that. Leave it out, or {REDUCED_FORM}"
        )
    return None


def _same_stage(one: Block, other: Block) -> bool:
    own, theirs = one.fit.two_stage, other.fit.two_stage
    if own is None or theirs is None or own.second is None or theirs.second is None:
        return own is theirs
    if len(own.first[0]) != len(theirs.first[0]):
        return False
    pairs = [(own.first[0], theirs.first[0]), (own.second.loadings(), theirs.second.loadings())]
    # Demeaning is iterative, and perfect take-up leaves residuals of rounding error.
    floor = 1e-6 / np.linalg.norm(pairs[1][0]) / np.sqrt(len(own.first[0]))
    return all(map(np.array_equal, one.ways, other.ways)) and all(
        np.linalg.norm(a - b) <= 1e-5 * np.linalg.norm(a) + least
        for (a, b), least in zip(pairs, (floor, 0.0), strict=True)
    )


def obstacles(blocks: Sequence[Block], size: int) -> list[Message | None]:
    """For each effect, why it is neither free of instruments nor a ratio, with a remedy."""
    found = []
    for parts in parts_by_effect(blocks, size):
        first, *others = (block for block, _ in parts)
        problem = next(filter(None, (_fit_obstacle(block.fit) for block, _ in parts)), None)
        if problem is None and (odd := [one for one in others if not _same_stage(first, one)]):
            problem = Message(
                f"it combines fits {first.fit.label!r} and {odd[0].fit.label!r}, which do not "
                "share one first stage (the same rows in the same order, treatment, instrument and "
                "controls). Leave it out, or combine their reduced forms"
            )
        found.append(problem)
    return found


@np.errstate(all="ignore")
def strength_of(blocks: Sequence[Block], size: int) -> Instruments | None:
    """None if no fit has instruments."""
    if all(block.fit.two_stage is None for block in blocks):
        return None
    count, endogenous = np.zeros((2, size), dtype=np.intp)
    variance, covariance = np.full((2, size), np.nan)
    for block in blocks:
        if (stages := block.fit.two_stage) is None:
            continue
        count[block.effects] = np.maximum(count[block.effects], stages.count)
        endogenous[block.effects] = np.maximum(endogenous[block.effects], stages.endogenous)
        for place in stages.first:
            cov, signs = with_stage(block.fit, place).cov, np.sign(block.weights[:, place])
            weaker = (signs != 0) & ~(variance[block.effects] >= abs(cov[1, 1]))
            variance[block.effects[weaker]] = abs(cov[1, 1])
            covariance[block.effects[weaker]] = signs[weaker] * cov[0, 1] / np.sqrt(cov[0, 0])
    served = np.array([problem is None for problem in obstacles(blocks, size)])
    return Instruments(count, endogenous, variance, covariance, served)
