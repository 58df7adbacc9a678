"""Bootstrap weights with mean zero and variance one, made a batch of draws at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from postsel.util.arrays import Floats, Ints

WEIGHTS = ("rademacher", "webb", "mammen", "normal")
# The work of making one normal number, and one weight of each kind.
NORMAL = 300
_WORK = {"rademacher": 15, "webb": 200, "mammen": 300, "normal": NORMAL}

# A seed's draws depend on the size of a block. That of a batch only affects the speed.
_BLOCK_CELLS = 2**21
_SIGN_BATCH = 256
_WEBB = np.sqrt([0.5, 1.0, 1.5, 0.5, 1.0, 1.5]) * [1, 1, 1, -1, -1, -1]
_GOLDEN = (1 + np.sqrt(5)) / 2
# The values that each discrete weight takes, and their probabilities.
_LAWS = {
    "rademacher": (np.array([1.0, -1.0]), [0.5, 0.5]),
    "webb": (_WEBB, [1 / 6] * 6),
    "mammen": (np.array([1 - _GOLDEN, _GOLDEN]), [_GOLDEN / np.sqrt(5), 1 - _GOLDEN / np.sqrt(5)]),
}


class Weights:
    """The weights of some draws: a row per unit, a column per draw."""

    def __init__(self, values: np.ndarray, squares: Floats | None = None) -> None:
        self._values, self._squares = np.ascontiguousarray(values), squares
        self.n_units, self.n_draws = values.shape

    def of(self, units: Ints, draws: slice = slice(None)) -> Floats:
        """The weights of these units, with the draws along a new last axis."""
        return self._values[units, draws]

    def squares(self) -> "Weights | None":
        """The squared weights; None if they are all one."""
        return Weights(self._values**2 if self._squares is None else self._squares)

    def pieces(self, widest: int) -> Iterator[Floats]:
        """All units' weights, in so few draws that ``widest`` values for each stay small."""
        step = max(_BLOCK_CELLS // widest, 1)
        for start in range(0, self.n_draws, step):
            yield self.of(np.arange(self.n_units), slice(start, start + step))


class _Signs(Weights):
    """Rademacher weights, eight units to a byte, which become numbers only when they are used."""

    def __init__(self, packed: np.ndarray, n_units: int) -> None:
        super().__init__(packed)
        self.n_units = n_units

    def of(self, units: Ints, draws: slice = slice(None)) -> Floats:
        bits = self._values[units >> 3, draws]
        bits *= (1 << (units & 7)).astype(np.uint8)[..., None]
        # The unit's bit is in the sign's place, and spreading it gives -1 or 0.
        signs = bits.view(np.int8)
        signs >>= 7
        signs |= 1
        return signs.astype(float)

    def squares(self) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One weight per draw and unit, which depend on nothing but these attributes.

    Attributes
    ----------
    seed : int or None
        None to use each Rademacher sign vector once.
    counts : ndarray or None
        How many people each unit stands for. Each has a weight, and the unit's is their sum over
        the root of their number; its square is the mean of their squares.
    """

    kind: str
    n_units: int
    seed: int | None
    counts: Ints | None = None

    @property
    def _block_size(self) -> int:
        size = min(max(_BLOCK_CELLS // self.n_units, 4), 1024)
        return min(size, 2**self.n_units) if self.seed is None else size

    @property
    def _are_packed(self) -> bool:
        return self.kind == "rademacher" and self.seed is not None and self.counts is None

    @property
    def batch_size(self) -> int:
        """The number of draws in a batch, which is a whole number of blocks."""
        return self._block_size * (
            max(_SIGN_BATCH // self._block_size, 1) if self._are_packed else 1
        )

    @property
    def work(self) -> int:
        """That of making the weights of one draw."""
        return self.n_units * (_WORK[self.kind] if self.counts is None else 4 * NORMAL)

    def _generator(self, block: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(block,)))

    def batch(self, number: int) -> Weights:
        """The weights of one batch."""
        size = self.batch_size
        if self.seed is None:
            draws = np.arange(number * size, (number + 1) * size)
            return Weights(1.0 - 2.0 * (draws >> np.arange(self.n_units)[:, None] & 1))
        if self._are_packed:
            n_blocks, n_bytes = size // self._block_size, -(-self.n_units // 8)
            blocks = range(number * n_blocks, (number + 1) * n_blocks)
            packed = b"".join(self._generator(b).bytes(self._block_size * n_bytes) for b in blocks)
            return _Signs(
                np.frombuffer(packed, dtype=np.uint8).reshape(size, n_bytes).T, self.n_units
            )
        rng, shape = self._generator(number), (size, self.n_units)
        if self.counts is not None:
            sums, squares = _totals(self.kind, np.broadcast_to(self.counts, shape).T, rng)
            return Weights(sums / np.sqrt(self.counts)[:, None], squares / self.counts[:, None])
        if self.kind == "webb":
            return Weights(_WEBB.take(rng.integers(6, size=shape, dtype=np.uint8).T))
        if self.kind == "mammen":
            (low, high), (chance, _) = _LAWS["mammen"]
            return Weights(np.where(rng.random(shape) < chance, float(low), float(high)).T)
        return Weights(rng.standard_normal(shape).T)


def _totals(kind: str, counts: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Sums of ``counts`` independent weights, and of their squares, from their exact joint law."""
    if kind == "normal":
        means = rng.standard_normal(counts.shape)
        return np.sqrt(counts) * means, means**2 + 2 * rng.standard_gamma((counts - 1) / 2)
    values, chances = _LAWS[kind]
    tallies = rng.multinomial(counts, chances)
    return tallies @ values, tallies @ values**2
