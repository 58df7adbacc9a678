"""The stacked effects as the rest of the package sees them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from postsel.effects.block import Block
from postsel.effects.description import Covariance
from postsel.effects.instruments.record import FirstStages, Instruments
from postsel.effects.instruments.strength import strength_of
from postsel.effects.origin import Origin
from postsel.effects.reliability.assess import assess
from postsel.effects.reliability.record import Reliability
from postsel.errors import Argument, Message, suggest
from postsel.util.arrays import Floats, Ints, Mask

# Smaller correlations are rounding noise, which would put spurious boundaries at 1e16.
_NOISE = 1e-13


@dataclass(frozen=True, eq=False)
class Effects:
    """The tested effects, followed by the targets.

    Attributes
    ----------
    names, original_names : Index
        Names with and without the user's display labels.
    df, use_t : ndarray
        Student degrees of freedom (infinite if there are none), and whether the fit uses them.
    covariance : Covariance
        How the covariance was estimated.
    blocks : tuple of Block, or None
        Each fit's part in them, with its rows. None without fits, and once `assessed`.
    families : ndarray or None
        For each tested effect, the position of its family in ``family_names``.
    draws : ndarray or None
        The user's own bootstrap t-statistics.
    assessment : Reliability or None
        What `assessed` found, and `reliability` gives.
    instruments : Instruments or None
        None until `assessed`, and if no fit has instruments.
    first_stages : FirstStages or None
        None unless ``weak_iv`` needs them.
    """

    names: pd.Index
    original_names: pd.Index
    n_tested: int
    estimates: Floats
    cov: Floats
    df: Floats
    use_t: Mask
    covariance: Covariance
    nobs: tuple[int | None, ...] | None = None
    blocks: tuple[Block, ...] | None = None
    draws: Floats | None = None
    origins: tuple[Origin, ...] = ()
    families: Ints | None = None
    family_names: tuple[Hashable, ...] = ()
    assessment: Reliability | None = None
    instruments: Instruments | None = None
    first_stages: FirstStages | None = None

    @property
    def reliability(self) -> Reliability:
        """How well each standard error is determined; see `assessed`."""
        return self.assessment or self.assessed(exact=False).reliability

    @property
    def noise_df(self) -> Floats:
        """The degrees of freedom that each standard error really has."""
        found = self.reliability
        # Classical errors have the residual degrees of freedom.
        return np.where(found.classical, self.df, found.df)

    def tested_blocks(self) -> list[Block]:
        """The fits' parts in the tested effects."""
        parts = (block.only(block.effects < self.n_tested) for block in self.blocks or ())
        return [block for block in parts if len(block.effects)]

    def assessed(self, exact: bool) -> "Effects":
        """The same effects as plain data: without their blocks, and with their `reliability`.

        Unless ``exact``, CR2 is skipped where every effect surely has ample degrees of freedom.
        Each answer is worked out once.
        """
        if self.assessment is not None:
            return self
        known = self._assessments
        if exact not in known:
            found = assess(self.blocks or (), self.df, exact)
            instruments = strength_of(self.blocks or (), len(self.names))
            plain = replace(self, blocks=None, assessment=found, instruments=instruments)
            known[exact] = known[found.exact] = plain
        return known[exact]

    @cached_property
    def _assessments(self) -> dict[bool, "Effects"]:
        return {}

    @cached_property
    def bse(self) -> Floats:
        """Standard errors."""
        return np.sqrt(self.cov.diagonal())

    @cached_property
    def tvalues(self) -> Floats:
        """Estimates over standard errors."""
        return self.estimates / self.bse

    @cached_property
    def tested_names(self) -> pd.Index:
        """Names of the tested family."""
        return self.names if self.n_tested == len(self.names) else self.names[: self.n_tested]

    def correlations(self, rows: Ints, columns: int) -> Floats:
        """Correlations of the effects at ``rows`` with the first ``columns`` effects."""
        block = self.cov[rows, :columns]
        block /= self.bse[rows, None]
        block /= self.bse[:columns]
        block[(block < _NOISE) & (block > -_NOISE)] = 0.0
        own = rows < columns
        block[own, rows[own]] = 1.0
        return np.clip(block, -1.0, 1.0, out=block)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {
            name: i for names in (self.original_names, self.names) for i, name in enumerate(names)
        }

    def tested_position(self, name: Hashable, argument: str | Argument) -> int:
        """The position of a tested effect, given by its display label or its original name."""
        position = self._positions.get(name) if isinstance(name, Hashable) else None
        named = Message(Argument(argument) if isinstance(argument, str) else argument, " names ")
        if position is None:
            hint = suggest(name, self.tested_names)
            raise ValueError(Message(named, f"{name!r}, which is not an effect. {hint}"))
        if position >= self.n_tested:
            raise ValueError(Message(named, f"{name!r}, a target, which is not tested. Omit it."))
        return position
