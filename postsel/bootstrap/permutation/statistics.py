"""From the refitted coefficients of all fits to the tested t-statistics."""

from collections.abc import Hashable

import numpy as np

from postsel.bootstrap.multiplier import studentise
from postsel.bootstrap.permutation.dependence import check_independence, warn_of_unequal_strata
from postsel.bootstrap.permutation.design import TreatedDesign, refusal
from postsel.bootstrap.permutation.experiment import Experiment
from postsel.bootstrap.permutation.projection import Projection, control_projection
from postsel.bootstrap.permutation.regression import Refitter
from postsel.effects.record import Effects
from postsel.errors import listing
from postsel.util.arrays import Floats, Ints


class Statistics:
    """All tested effects, in units of their standard errors in the sample."""

    def __init__(
        self, effects: Effects, designs: list[TreatedDesign], experiment: Experiment, places: Ints
    ) -> None:
        alike: dict[Hashable, list[TreatedDesign]] = {}
        for design in designs:
            alike.setdefault(design.fingerprint(), []).append(design)
        n_fits = np.bincount(np.concatenate([design.block.effects for design in designs]))
        self._spanning = np.flatnonzero(n_fits > 1)
        self._doses, self._parts = experiment.doses, []
        projections = {}
        drift = np.zeros((2, effects.n_tested))
        for group in alike.values():
            projection = projections[group[0]] = control_projection(group[0])
            check_independence(group[0], projection, experiment)
            own = [(design.block.effects, design.block.weights.T) for design in group]
            linked = any(np.any(n_fits[entered] > 1) for entered, _ in own)
            sources = experiment.sources(group[0])
            self._parts.append((Refitter(group, projection, sources, places, linked), own))
            levels = _level_shares(group[0], projection)
            for entered, share in own:
                drift[:, entered] += np.abs([levels @ share, np.abs(levels) @ np.abs(share)])
        if np.any(levels_tested := drift[0] > 1e-6 * drift[1]):
            raise refusal(
                f"{listing(effects.tested_names[levels_tested])} is the level of an outcome, not "
                "a difference between arms. Give the regression an intercept, or test contrasts."
            )
        warn_of_unequal_strata(projections, experiment)
        self._size = effects.n_tested
        self.work = sum(refitter.work for refitter, _ in self._parts)

    def tvalues(self, arms: Ints) -> Floats:
        """A row for each assignment; NaN where an effect cannot be estimated."""
        doses = self._doses.take(arms, axis=1)
        estimates, variances = np.zeros((2, len(arms), self._size))
        influence = {effect: np.zeros(arms.shape) for effect in self._spanning}
        for refitter, shares in self._parts:
            refit = refitter.refit(doses)
            for fit, (entered, share) in enumerate(shares):
                estimates[:, entered] += refit.estimates[fit] @ share
                variances[:, entered] = np.sum(refit.cov[fit] @ share * share, axis=1)
                for effect, weights in zip(entered, share.T, strict=True):
                    if refit.influence is not None and effect in influence:
                        influence[effect] += weights @ refit.influence[fit]
        for effect, by_unit in influence.items():
            variances[:, effect] = np.einsum("bu,bu->b", by_unit, by_unit)
        return studentise(estimates, variances)


def _level_shares(design: TreatedDesign, projection: Projection) -> Floats:
    """How much each wanted coefficient rises when one is added to the outcome."""
    roots = design.root_weights
    left = projection(roots[None])[0]
    if np.linalg.norm(left) < 1e-8 * np.linalg.norm(roots):
        return np.zeros(len(design.wanted))
    moved = projection(design.regressors[:, design.moved].T * roots)
    return np.linalg.lstsq(moved.T, left, rcond=None)[0][design.wanted]
