"""What is known of the first stages of instrumented effects, as plain data.

With one instrument, an estimate is a reduced form ``p`` over a first stage ``g``. These records
speak of two linear functions of them, with capitals for what was observed: the *error*
``(p - B g) / (G se)``, which is zero in the sample and has the estimates' correlations, and the
*stage* ``g / G``, which is one. An effect that is not instrumented has a stage that never moves.
"""

from dataclasses import dataclass

from postsel.util.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Instruments:
    """The strength of each effect's instruments; of a combination, that of its weakest term.

    Attributes
    ----------
    count, endogenous : ndarray
        The excluded instruments and the endogenous regressors of its fit; zero without any.
    variance : ndarray
        Of its stage: one over the instruments' effective F statistic times their number. NaN
        if it is not instrumented, or the rows are not to be had.
    covariance : ndarray
        Of its error and stage: the residuals' correlation times the root of ``variance``.
    served : ndarray
        Whether the Anderson-Rubin pivot can take it.
    """

    count: Ints
    endogenous: Ints
    variance: Floats
    covariance: Floats
    served: Mask


@dataclass(frozen=True, eq=False)
class FirstStages:
    """The joint law of all effects' errors and stages.

    Attributes
    ----------
    instrumented : ndarray
        The effects that have a stage. All else is zero for the others.
    cross : ndarray
        The covariance of each effect's error (a row) with each effect's stage (a column).
    cov : ndarray
        That of the stages.
    noise : ndarray
        The variance of each effect's error, its covariance with the stage, and the variance of the
        stage: by CR2 under ``small_sample``, where there is one, and else as reported.
    df : ndarray
        The degrees of freedom of ``noise``; infinite without ``small_sample``.
    """

    instrumented: Mask
    cross: Floats
    cov: Floats
    noise: Floats
    df: Floats
