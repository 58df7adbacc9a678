"""The record of how a result was obtained."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

BY_FAMILY = "by family"


@dataclass(frozen=True)
class Settings:
    """How a result was obtained: everything a table must state about it.

    Where the tested families differ, ``method``, ``rule`` and ``condition`` read "by family",
    ``level`` is NaN, and ``controls``, ``top`` and ``order`` are None. See ``by_family``.

    Attributes
    ----------
    method : str
        The rule as `PostSelection.fit` spells it, such as ``holm``; ``custom`` for your own.
    rule : str
        The rule's display name, such as ``Holm``.
    controls : str or None
        The error rate that ``level`` bounds, such as ``family-wise error rate``. None for your
        own rule.
    level : float
        The level of the test.
    uses_level : bool
        False for a rule of your own whose thresholds ignore the level. Its adjusted p-values are
        then just 0 or 1, and tables leave them out.
    alternatives : tuple of str
        ``two-sided``, ``greater`` or ``less``, for each tested effect.
    condition : str
        ``equal``, ``superset``, ``individual``, ``rank``, or ``listed`` for a list of effects;
        ``none`` where nothing is tested.
    critical_values : str
        Where the test's critical values come from, such as ``normal`` or ``Student's t (53 df)``.
    covariance : str
        The covariance estimator, such as ``clustered by firm (54 clusters)``.
    bootstrap : str or None
        The bootstrap that ran, with its weights and replications.
    reps : int or None
        The number of bootstrap draws.
    seed : int or None
        The seed that reproduces the bootstrap when passed as ``rng``.
    small_sample : bool
        Whether the corrected figures come from the Student pivot.
    overlap : str or None
        What several fits share, such as ``the fits share 412 rows and 38 clusters``.
    cautions : tuple of str
        Sentences that change how the figures are read, such as that a matching was guessed.
    null : tuple of float
        The value that each tested effect was tested against.
    top, order : int and str, or None
        How many estimates of each family could be reported, and how they were ranked.
    weak_iv : bool
        Whether the corrected figures come from the Anderson-Rubin pivot.
    by_family : mapping
        Each family's own settings, by its name; empty if all effects were tested together.
    """

    method: str
    rule: str
    controls: str | None
    level: float
    uses_level: bool
    alternatives: tuple[str, ...]
    condition: str
    critical_values: str
    covariance: str
    bootstrap: str | None
    reps: int | None
    seed: int | None
    small_sample: bool = False
    overlap: str | None = None
    cautions: tuple[str, ...] = ()
    null: tuple[float, ...] = ()
    top: int | None = None
    order: str | None = None
    weak_iv: bool = False
    by_family: Mapping[Hashable, "Settings"] = field(default_factory=dict, hash=False, repr=False)
