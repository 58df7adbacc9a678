"""What is known of how well each standard error is determined."""

from dataclasses import dataclass

from postsel.util.arrays import Floats, Ints, Mask

# Fewer effective degrees of freedom call for a caution; set by the study in docs/calibration.md.
FEW_DF = 45
# A standard error that is too small by this factor makes a test at 5% err 7% of the time.
UNDERSTATED = 1.08


@dataclass(frozen=True, eq=False)
class Reliability:
    """How well the standard error of each effect and target is determined.

    Attributes
    ----------
    nominal_df : ndarray
        The degrees of freedom that the fits state, and at most the clusters less one.
    df : ndarray
        Effective degrees of freedom; infinite where nothing says what they are.
    pivot_df : ndarray
        The same, but fewer where the correlation found within clusters makes them so.
    cr2 : ndarray
        The CR2 standard error, which is HC2 without clusters; NaN where there is none.
    seen : ndarray
        The share of the variance that residuals can show: near zero for one treated cluster.
    expected : ndarray
        The mean of the CR2 variance over the true one, for independent rows. It is ``seen``, or
        less where weights vary within effects that are nested in the clusters.
    clusters : ndarray
        The fewest clusters in any fit or way behind the effect; zero without clusters.
    classical : ndarray
        Whether its standard error is classical.
    robust_over_classical : ndarray
        The ratio of the two standard errors where it matters and is beyond chance; else NaN.
    shortfall : ndarray
        The factor by which leverage makes the reported standard error too small, on average; one
        where it is not known, or the error allows for leverage.
    skewness : ndarray
        That of the estimate. Zero if it is within chance, and NaN unless its fits are regressions.
    exact : bool
        False if the rows were only screened. The degrees of freedom are then the nominal ones,
        ``cr2`` is NaN and ``seen`` and ``expected`` are one.
    """

    nominal_df: Floats
    df: Floats
    pivot_df: Floats
    cr2: Floats
    seen: Floats
    expected: Floats
    clusters: Ints
    classical: Mask
    robust_over_classical: Floats
    shortfall: Floats
    skewness: Floats
    exact: bool
