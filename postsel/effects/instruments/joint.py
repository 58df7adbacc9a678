"""Work out `FirstStages`: stack each first stage with the fits, as their own coefficients are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from postsel.effects.block import Block
from postsel.effects.fit import Fit
from postsel.effects.instruments.record import FirstStages
from postsel.effects.instruments.strength import obstacles, parts_by_effect, with_stage
from postsel.effects.record import Effects
from postsel.effects.reliability.assess import assess
from postsel.effects.stacking.covariance import impose_blocks, spans_of
from postsel.errors import Argument, Message
from postsel.regression.sandwich import sandwich
from postsel.util.arrays import Floats, Ints, Mask

_WEAK_IV = Argument("weak_iv", True)
# A stage with less variance than this is fixed but for rounding, as under perfect take-up.
_FIXED = 1e-14


def _refuse(name: object, *problem: str | Argument) -> ValueError:
    return ValueError(Message(_WEAK_IV, f" cannot serve {name!r}: ", *problem, "."))


def _check(effects: Effects, needed: Mask) -> None:
    if not effects.blocks:
        raise ValueError(
            Message(
                _WEAK_IV,
                " needs each first stage, which estimates and their covariance do not hold. Start "
                "from the two-stage regressions themselves, or omit ",
                Argument("weak_iv"),
                ".",
            )
        )
    problems = obstacles(effects.blocks, len(needed))
    for name, wanted, problem in zip(effects.names, needed, problems, strict=True):
        if wanted and problem is not None:
            raise _refuse(name, problem)
    if all(block.fit.two_stage is None for block in effects.blocks):
        raise ValueError(
            Message(
                _WEAK_IV,
                " is for two-stage least squares, and no fit here shows an instrument. Omit ",
                Argument("weak_iv"),
                ".",
            )
        )


def _extended(block: Block, instrumented: Mask) -> Fit:
    """The fit, with its stage as a second coefficient if that is needed and can move."""
    if block.fit.two_stage is None or not instrumented[block.effects].any():
        return block.fit
    pair = with_stage(block.fit)
    (error, both), (_, stage) = pair.cov
    if abs(stage) < _FIXED:
        return block.fit
    if not both**2 < (1 - 1e-10) * error * stage:
        raise _refuse(
            block.fit.label,
            "the covariance of its reduced form and first stage is not positive definite, as "
            "happens with very few clusters or two ways of them. Cluster one way, or more finely",
        )
    return pair


def _stacked(blocks: Sequence[Block], fits: Sequence[Fit], n_tested: int) -> Floats:
    """The covariance of all columns of the ``fits``, which keeps that of the blocks' own."""
    if not blocks[0].terms:
        return block_diag(*(fit.cov for fit in fits))
    terms = [
        replace(same[0], units=[term.units[0] for term in same])
        for same in zip(*(block.terms for block in blocks), strict=True)
    ]
    factors = [fit.covariance_type.factors for fit in fits]
    tested = (int(block.weights[block.effects < n_tested].any(axis=0).sum()) for block in blocks)
    leading = [n if fit is own.fit else 1 for n, fit, own in zip(tested, fits, blocks, strict=True)]
    cov = sandwich(terms, [fit.influence() for fit in fits], factors)
    return impose_blocks(cov, [fit.cov for fit in fits], leading)


def _small_sample(effects: Effects, rows: Ints, reported: Floats) -> tuple[Floats, Floats]:
    """``noise`` and ``df``, from regressions on the instrument with three kinds of residual."""
    parts = parts_by_effect(effects.blocks or (), len(effects.names))
    blocks: list[Block] = []
    for row in rows:
        terms = [(block.fit.two_stage, weights[0]) for block, weights in parts[row]]
        block, stages = parts[row][0][0], terms[0][0]
        assert stages is not None and stages.second is not None
        error = sum(w * own.second.residuals for own, w in terms if own and own.second)
        error, stage = error / effects.bse[row], stages.first[0]
        for residuals in error, error + stage, error - stage:
            fit = replace(block.fit, scores=replace(stages.second, residuals=residuals))
            blocks.append(Block(fit, np.array([len(blocks)]), np.eye(1), block.units))
    found = assess(blocks, np.repeat(effects.df[rows], 3), exact=True)
    variances = found.cr2**2 / np.where(found.expected > 0, found.expected, 1.0)
    own, plus, minus = variances.reshape(-1, 3).T
    noise = np.column_stack([own, (plus - minus) / 4, np.maximum((plus + minus) / 2 - own, 0.0)])
    noise[reported[:, 2] == 0, 1:] = 0.0
    return np.where(own[:, None] > 0, noise, reported), found.pivot_df[::3]


def with_first_stages(effects: Effects, tested: Sequence[Ints], small_sample: bool) -> Effects:
    """`Effects.assessed`, with the stages of the targets and of the ``tested`` families."""
    blocks, size = effects.blocks or (), len(effects.names)
    needed = np.arange(size) >= effects.n_tested
    for members in tested:
        needed[members] = True
    _check(effects, needed)
    instrumented = np.zeros(size, dtype=bool)
    for block in blocks:
        instrumented[block.effects] |= block.fit.two_stage is not None
    instrumented &= needed
    fits = [_extended(block, instrumented) for block in blocks]
    joint = _stacked(blocks, fits, effects.n_tested)
    # One more column, of zeros, stands for a stage that does not move.
    joint, stages = np.pad(joint, (0, 1)), np.full(size, -1)
    with_errors = np.zeros((size, len(joint)))
    for block, fit, span in zip(blocks, fits, spans_of([fit.cov for fit in fits]), strict=True):
        with_errors[block.effects] += block.weights @ joint[span][: block.weights.shape[1]]
        if fit is not block.fit:
            stages[block.effects[instrumented[block.effects]]] = span.stop - 1
    cross, cov = with_errors[:, stages] / effects.bse[:, None], joint[np.ix_(stages, stages)]
    noise = np.column_stack([instrumented, cross.diagonal(), cov.diagonal()])
    df = np.full(size, np.inf)
    if small_sample and (rows := np.flatnonzero(instrumented)).size:
        noise[rows], df[rows] = _small_sample(effects, rows, noise[rows])
    found = FirstStages(instrumented, cross, cov, noise, df)
    return replace(effects.assessed(exact=small_sample), first_stages=found)
