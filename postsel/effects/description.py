"""How a covariance was estimated, as facts that can be worded and saved."""

from dataclasses import dataclass
from typing import Literal

from postsel.matching.guess import Guess


@dataclass(frozen=True)
class Estimator:
    """The covariance estimator of one fit, or of several that were stacked.

    Attributes
    ----------
    kinds, names : tuple of str
        The distinct values of `CovarianceType.kind` and `CovarianceType.name` among the fits.
    cluster_names : tuple of str
        The variable behind each way of clustering; empty unless all are known.
    cluster_counts : tuple of int
        For each way, the clusters of all the fits together.
    lags : tuple of int
        The distinct numbers of lags of a kernel, in order.
    robust_between : bool
        Whether fits with classical errors were given robust correlations with the others.
    """

    kinds: tuple[str, ...]
    names: tuple[str, ...]
    cluster_names: tuple[str, ...] = ()
    cluster_counts: tuple[int, ...] = ()
    lags: tuple[int, ...] = ()
    robust_between: bool = False

    def worded(self, brief: bool = False, counted: bool = True) -> str:
        """See `Covariance.worded`."""
        text = " or ".join(self.names)
        if brief:
            text = text.replace("heteroskedasticity-robust", "robust")
        if self.cluster_names:
            text += f" by {' and '.join(self.cluster_names)}"
        if self.cluster_counts and counted:
            text += f" ({' and '.join(f'{count:,}' for count in self.cluster_counts)} clusters)"
        if self.lags:
            span = " to ".join(map(str, sorted({self.lags[0], self.lags[-1]})))
            text += " (1 lag)" if self.lags == (1,) else f" ({span} lags)"
        if self.robust_between and not brief:
            text += ", with robust correlations between fits"
        return text


@dataclass(frozen=True)
class Covariance:
    """How the covariance of some effects was estimated; ``str`` puts it in words.

    Attributes
    ----------
    estimators : tuple of Estimator
        One, or one for each fit if they were declared independent; none without fits.
    shared_rows : int or None
        The rows that are in more than one fit; None for one fit, or if that is not known.
    shared_clusters : tuple of int
        Likewise for each way of clustering.
    declared_independent : bool
        Whether the user stated that several fits share nothing.
    assumed_independent : bool
        Whether standard errors were given without a covariance.
    guessed : str or None
        What was matched by a guess, if anything: ``labels``, ``rows`` or ``clusters``.
    name : str or None
        The user's own name for a covariance that was computed elsewhere.
    """

    estimators: tuple[Estimator, ...] = ()
    shared_rows: int | None = None
    shared_clusters: tuple[int, ...] = ()
    declared_independent: bool = False
    assumed_independent: bool = False
    guessed: Literal["labels", "rows", "clusters"] | None = None
    name: str | None = None

    def worded(self, brief: bool = False, counted: bool = True) -> str:
        """A phrase such as "clustered by firm (54 clusters)", the last part only if ``counted``.

        The ``brief`` one is what an author would write, and is empty if nothing is known.
        """
        if self.estimators:
            return " or ".join(dict.fromkeys(e.worded(brief, counted) for e in self.estimators))
        if self.name or brief:
            return self.name or ""
        return "independent estimates" if self.assumed_independent else "as supplied"

    def __str__(self) -> str:
        return self.worded()

    @property
    def guess(self) -> str | None:
        """A sentence for table notes, if the matching was guessed."""
        return None if self.guessed is None else str(Guess(self.guessed))

    @property
    def overlap(self) -> str | None:
        """What several fits share, such as "the fits share 412 rows and 38 clusters"."""
        if self.declared_independent:
            return "the fits were declared independent"
        counts = [] if self.shared_rows is None else [_counted((self.shared_rows,), "row")]
        if self.shared_clusters:
            counts.append(_counted(self.shared_clusters, "cluster"))
        return f"the fits share {' and '.join(counts)}" if counts else None


def _counted(counts: tuple[int, ...], noun: str) -> str:
    numbers = " + ".join(f"{count:,}" for count in counts) if any(counts) else "no"
    return f"1 {noun}" if counts == (1,) else f"{numbers} {noun}s"
