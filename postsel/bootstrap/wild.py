"""The wild bootstrap of linear regressions, studentised in every draw and never refitted."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from postsel.bootstrap.layout import UnitLayout
from postsel.bootstrap.overlap import Direction, variance_of_sum
from postsel.bootstrap.products import Paired, StratumProducts, Totals
from postsel.bootstrap.regression import WildRegression
from postsel.bootstrap.variances import (
    REMEDY,
    Expansion,
    InfluenceTable,
    Residuals,
    sums_of_squares,
    variance_form,
    variance_work,
)
from postsel.bootstrap.weights import Weights
from postsel.effects.block import Block
from postsel.util.arrays import Floats, Ints
from postsel.util.memory import require_memory


class WildBootstrap:
    """Resamples each fit's residuals or, ``under_null``, those that make each effect zero."""

    def __init__(self, layout: UnitLayout, under_null: bool) -> None:
        self._n_effects = len(layout.tvalues)
        self._parts: list[tuple[Ints, Floats]] = []
        self._direct: dict[int, Residuals | InfluenceTable] = {}
        # For an effect whose fits share units: each part's place in ``_parts``, and its influence.
        self._overlaps: dict[int, list[tuple[int, int, Direction]]] = {}
        sources = layout.sources()
        shared = {f for f in set(sources) if len(f) > 1 and layout.membership(f).max() > 1}
        self._linear, self._squared = Totals(layout.n_units), Totals(layout.n_units)
        pairs: dict[int, Paired] = {}
        self.work = 0.0
        # The first fit of each shape shows how much memory the others will take.
        alike = Counter(map(_shape, layout.blocks))
        for number, (fit, block) in enumerate(_regressions(layout, under_null)):
            self._parts.append((block.effects, np.maximum(block.variances(), 0.0)[:, None]))
            form, before = variance_form(fit), self._linear.nbytes + self._squared.nbytes
            self.work += variance_work(fit)
            if isinstance(form, Expansion):
                self._linear.add(np.hstack([fit.shifts(), form.left, *form.right]))
                self._squared.add(form.squared)
                if form.paired is not None:
                    pairs[number] = form.paired
            else:
                self._direct[number] = form
                self._linear.add(fit.shifts())
                self._squared.add(np.empty((fit.size, 0)))
            if others := alike.pop(_shape(block), 1) - 1:
                size = self._linear.nbytes + self._squared.nbytes - before
                size += pairs[number].nbytes if number in pairs else 0
                require_memory(others * size, "The wild bootstrap", REMEDY)
            for part, effect in enumerate(block.effects):
                if sources[effect] in shared:
                    direction = Direction(fit.only(part), block)
                    self.work += direction.work
                    self._overlaps.setdefault(effect, []).append((number, part, direction))
        self._strata = StratumProducts(pairs)
        self._sample_variances: Floats | float = 1.0
        if under_null:
            # Weights of one must give the sample's variance, to more digits than demeaning keeps.
            variances = self.moments(Weights(np.ones((layout.n_units, 1))))[1]
            self._sample_variances = np.where(variances > 0, variances, 1.0)

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        """The estimates and their variances: a row per effect, a column per draw."""
        estimates, variances = np.zeros((2, self._n_effects, weights.n_draws))
        linear, squared = self._linear(weights), self._squared(weights.squares())
        strata, by_part = self._strata(weights), []
        for number, (effects, sample_variances) in enumerate(self._parts):
            estimates[effects] += linear[number][: len(effects)]
            if number in self._direct:
                relative = self._direct[number].variances(weights)
            else:
                shape = 1 + len(squared[number]), -1, weights.n_draws
                blocks = linear[number][len(effects) :].reshape(shape)
                relative = squared[number] + np.einsum("pb,kpb->kb", blocks[0], blocks[1:])
                relative += strata.get(number, 0.0)
            by_part.append(sample_variances * relative)
            variances[effects] += by_part[-1]
        for effect, parts in self._overlaps.items():
            own = np.array([by_part[number][part] for number, part, _ in parts])
            variances[effect] = variance_of_sum(own, [each for *_, each in parts], weights)
        return estimates, variances / self._sample_variances


def _shape(block: Block) -> tuple[int, int]:
    return len(block.effects), len(block.fit.coefficients)


def _regressions(layout: UnitLayout, under_null: bool) -> Iterator[tuple[WildRegression, Block]]:
    """Each set of residuals to resample, with the parts that it serves."""
    shares = _null_shares(layout) if under_null else None
    for position, block in enumerate(layout.blocks):
        fit = WildRegression.of(block, layout.n_units, under_null)
        if shares is None:
            yield fit, block
            continue
        for part, estimate in enumerate(shares[position] * layout.tvalues[block.effects]):
            yield fit.restricted(part, estimate), block.only([part])


def _null_shares(layout: UnitLayout) -> list[Floats]:
    """How much of its effect each part gives up under the null.

    This is restricted least squares on all fits, each weighted by the inverse of its mean squared
    residual so that units do not matter.
    """
    classical = [_classical_variances(block) for block in layout.blocks]
    totals = np.zeros(len(layout.tvalues))
    for block, own in zip(layout.blocks, classical, strict=True):
        totals[block.effects] += own
    return [
        own / totals[block.effects] for block, own in zip(layout.blocks, classical, strict=True)
    ]


def _classical_variances(block: Block) -> Floats:
    scores = block.fit.regression
    assert scores is not None
    return np.mean(scores.residuals**2) * sums_of_squares(block.combine(scores.loadings()))
