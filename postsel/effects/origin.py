"""Where an effect comes from, and what a table prints beside it."""

from collections.abc import Hashable
from typing import Literal, NamedTuple


class Summary(NamedTuple):
    """The outcome in some of a fit's rows, under its weights and in its own units.

    ``sd`` is NaN for a single row.
    """

    mean: float
    sd: float
    nobs: int


class Control(NamedTuple):
    """The rows with which a fit's effects are compared.

    Attributes
    ----------
    basis : str
        ``declared`` by the user, ``evident`` from the design, or merely the rows at ``zero``.
        Only the first two may be called a control group.
    regressors : tuple of str
        What is zero in these rows, unless they were declared.
    """

    summary: Summary
    basis: Literal["declared", "evident", "zero"]
    regressors: tuple[str, ...] = ()


class Origin(NamedTuple):
    """Where an effect comes from, for a table with a column per fit.

    Attributes
    ----------
    fit : hashable or None
        The label of its fit. None for a combination across fits, and without fits.
    row : hashable
        The name of the coefficient or combination.
    clusters : tuple of int
        The fit's clusters, a count for each way; empty if unclustered or not known.
    coefficient : str or None
        The name that all its terms share, as those of a gap between subgroups do.
    control : Control or None
        The fit's comparison group, if it has one.
    treated : Summary or None
        The outcome in the effect's own arm; failing that, in all rows outside a control group.
    has_arm : bool
        Whether ``treated`` is its own arm.
    first_stage_f : float or None
        For an instrumented coefficient, the F statistic of its first stage, under the fit's
        covariance type.
    """

    fit: Hashable
    row: Hashable
    nobs: int | None = None
    clusters: tuple[int, ...] = ()
    coefficient: str | None = None
    control: Control | None = None
    treated: Summary | None = None
    first_stage_f: float | None = None
    has_arm: bool = False
