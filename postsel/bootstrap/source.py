"""Choose, seed and remember the draws for a model's resampling tests."""

import numbers
import secrets
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from postsel.bootstrap.gaussian import GaussianStream
from postsel.bootstrap.multiplier import (
    SCHEMES,
    MultiplierBootstrap,
    MultiplierStream,
    choose_scheme,
)
from postsel.bootstrap.permutation import Permutation, PermutationStream
from postsel.bootstrap.permutation.option import STRATA, permute
from postsel.bootstrap.record import Draws
from postsel.bootstrap.stream import LOWER_REPS, DrawStream
from postsel.bootstrap.weights import WEIGHTS
from postsel.effects.record import Effects
from postsel.errors import Argument, Message, warn
from postsel.util.arrays import Floats, Mask
from postsel.util.checks import check_choice, check_count
from postsel.util.memory import explain_memory

_SEEDS = 2**32
_RANDOMISED = ("permutation", "ri", "randomisation", "randomization")


def check_options(
    bootstrap: object, reps: object, weights: object, rng: object
) -> tuple[str | Permutation, int, str]:
    """The standard spellings of the bootstrap options."""
    if not (rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence)):
        if not isinstance(rng, numbers.Integral):
            raise TypeError(
                Message(
                    Argument("rng"), f" must be an integer seed or a numpy Generator; got {rng!r}."
                )
            )
        check_count(rng, "rng", minimum=0)
    if bootstrap is Permutation or (
        isinstance(bootstrap, str) and bootstrap.lower() in _RANDOMISED
    ):
        raise ValueError(
            Message(
                "For randomisation inference, name the regressor that was assigned at random: ",
                permute("treated"),
                ", adding ",
                STRATA,
                " if there were strata.",
            )
        )
    if not isinstance(bootstrap, Permutation):
        bootstrap = check_choice(bootstrap, "bootstrap", SCHEMES)
    return bootstrap, check_count(reps, "reps"), check_choice(weights, "weights", WEIGHTS)


@explain_memory("The bootstrap", LOWER_REPS)
def warn_if_too_coarse(draws: Draws, level: float, sides: Floats | None = None) -> None:
    """Warn if the draws take too few values to have a tail as small as ``level``.

    ``sides`` is 1 or -1 for an effect with a one-sided alternative, and otherwise 0.
    """
    # With few clusters many draws repeat, and a sign flip of all weights repeats ``abs(t)``.
    for rows in (draws.tvalues[: int(4 / level)], draws.tvalues):  # the first usually settle it
        scores = np.abs(rows) if sides is None else np.where(sides, sides * rows, np.abs(rows))
        counts = np.unique(scores.max(axis=1).astype(np.float32), return_counts=True)[1]
        if len(counts) * level >= 1:
            return
    # A test that has the sample among its draws is exact with few values, if the largest is rare.
    exact = draws.scheme == "permutation" or (draws.includes_observed and draws.enumerated)
    if exact and counts[-1] <= level * counts.sum():
        return
    remedy = Message("a higher ", Argument("level"), ".")
    if draws.scheme != "permutation":
        remedy = Message(Argument("weights", "webb"), " or ", remedy)
    units = "assignments" if draws.scheme == "permutation" else "clusters"
    more = f"Use more replications; if there are too few {units} for that to help, use "
    warn(
        f"The bootstrap statistics take only {len(counts)} distinct values, too few for a test at "
        f"level {level:g}. ",
        "They are all that there are, so use " if draws.enumerated else more,
        remedy,
    )


class DrawSource:
    """Makes the draws for one set of effects, and keeps the latest to reuse or continue."""

    def __init__(self, effects: Effects) -> None:
        self._effects = effects
        self._own_seed: int | None = None
        self._bootstrap: tuple[Hashable, MultiplierBootstrap] | None = None
        self._latest: tuple[Hashable, DrawStream] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # These can be larger than the fits, and a seed brings them back.
        return self.__dict__ | {"_bootstrap": None, "_latest": None}

    def _seed(self, rng: object) -> int:
        if isinstance(rng, numbers.Integral):
            return int(rng)
        if isinstance(rng, np.random.Generator | np.random.SeedSequence):
            return int(np.random.default_rng(rng).integers(_SEEDS))
        if self._own_seed is None:
            self._own_seed = secrets.randbelow(_SEEDS)
        return self._own_seed

    @explain_memory(
        "The bootstrap", Message("Lower ", Argument("reps"), ", or test fewer effects.")
    )
    def draws(
        self,
        bootstrap: str | Permutation,
        reps: int,
        weights: str,
        rng: object,
        n_jobs: int | None,
        df: Floats,
        null: Floats | float = 0.0,
        wanted: Mask | None = None,
    ) -> Draws:
        """The draws for options that `check_options` has passed.

        ``null`` is what ``wild-null`` imposes. Columns that are not ``wanted`` may be left as zero.
        """
        effects, size = self._effects, self._effects.n_tested
        if bootstrap == "auto" and effects.draws is not None:
            return Draws(effects.draws, "user")
        scheme = (
            bootstrap if isinstance(bootstrap, Permutation) else choose_scheme(effects, bootstrap)
        )
        if scheme == "wild-null":
            effects = replace(effects, estimates=effects.estimates - null)
        seed, df = self._seed(rng), df[:size]
        wanted = np.ones(size, bool) if wanted is None else wanted[:size]
        setup = scheme, effects.estimates.tobytes(), wanted.tobytes()
        key = setup, seed, df.tobytes() if scheme == "gaussian" else weights
        if self._bootstrap is not None and self._bootstrap[0] != setup:
            self._bootstrap = None
        # An interrupted stream is left half filled, so it is only put back afterwards.
        if (stream := self._take(key, reps)) is None:
            if isinstance(scheme, Permutation):
                stream = PermutationStream(effects, scheme, reps, seed)
            elif scheme == "gaussian":
                correlation = effects.correlations(np.arange(size), size)
                stream = GaussianStream(correlation, effects.tvalues[:size], df, seed)
            else:
                if self._bootstrap is None:
                    self._bootstrap = setup, MultiplierBootstrap(effects, scheme, wanted)
                stream = MultiplierStream(self._bootstrap[1], weights, reps, seed)
        draws = stream.first(reps, n_jobs)
        self._latest = key, stream
        return draws

    @property
    def work(self) -> float:
        """That of one more of the latest draws."""
        assert self._latest is not None
        return self._latest[1].work

    def _take(self, key: Hashable, reps: int) -> DrawStream | None:
        latest, self._latest = self._latest, None
        return latest[1] if latest and latest[0] == key and latest[1].serves(reps) else None
