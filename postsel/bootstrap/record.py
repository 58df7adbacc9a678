"""What a bootstrap hands to the resampling rules."""

from dataclasses import dataclass

from postsel.util.arrays import Floats


@dataclass(frozen=True, eq=False)
class Draws:
    """Resampled t-statistics and how they were made.

    Attributes
    ----------
    tvalues : ndarray
        One row per replication, one column per tested effect.
    scheme : str
        ``wild``, ``wild-null``, ``score``, ``gaussian``, ``permutation`` or ``user``.
    seed : int or None
        None when nothing was random: the user's own draws, or full enumeration.
    weights : str or None
        The weights of a wild or score bootstrap.
    clustered : bool
        Whether the units that were weighted or reassigned are clusters, and not observations.
    strata : int
        The number of strata within which a treatment was reassigned.
    student : bool
        Whether Gaussian draws have Student's t margins.
    enumerated : bool
        Whether every sign vector or assignment was used once.
    automatic : bool
        Whether ``reps="auto"`` chose their number.
    """

    tvalues: Floats
    scheme: str
    seed: int | None = None
    weights: str | None = None
    clustered: bool = False
    strata: int = 1
    student: bool = False
    enumerated: bool = False
    automatic: bool = False

    @property
    def includes_observed(self) -> bool:
        """Whether the draws are made under the null, and not centred on the estimates.

        The sample is then one of them: the first row, unless enumeration yields it anyway.
        """
        return self.scheme in ("wild-null", "permutation")

    @property
    def reps(self) -> int:
        """The number of replications, without a row that was added for the sample."""
        return len(self.tvalues) - (self.includes_observed and not self.enumerated)

    @property
    def title(self) -> str:
        """The scheme in words, such as "wild cluster bootstrap"."""
        if self.scheme == "user":
            return "supplied draws"
        if self.scheme == "gaussian":
            return "Gaussian draws with Student's t margins" if self.student else "Gaussian draws"
        if self.scheme == "permutation":
            title = f"randomisation inference by {'cluster' if self.clustered else 'observation'}"
            return f"{title} within {self.strata:,} strata" if self.strata > 1 else title
        kind = "score" if self.scheme == "score" else "wild"
        title = f"{kind} cluster bootstrap" if self.clustered else f"{kind} bootstrap"
        return f"{title} with the null imposed" if self.scheme == "wild-null" else title

    @property
    def description(self) -> str:
        """A phrase for table notes that names the scheme, its weights and its replications."""
        if self.enumerated:
            what = "assignments" if self.scheme == "permutation" else "Rademacher sign vectors"
            return f"{self.title}, all {self.reps:,} {what}"
        if self.weights is None:
            return f"{self.title}, {self.reps:,} replications"
        weights = self.weights if self.weights == "normal" else self.weights.capitalize()
        return f"{self.title}, {weights} weights, {self.reps:,} replications"
