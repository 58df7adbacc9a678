"""statsmodels: generalised linear and single-index discrete models."""

from typing import Any

import numpy as np

from postsel.adapters.equations import solved
from postsel.adapters.record import Untransformed
from postsel.adapters.statsmodels_fits import StatsmodelsFit, untransformed_of
from postsel.errors import warn
from postsel.regression.least_squares import Moments, decompose, undetermined
from postsel.util.arrays import Floats, Ints

# With fewer spare cells than this, their residuals say little about a correlation.
_FEWEST_CELLS = 30


class LikelihoodFit(StatsmodelsFit):
    """A GLM, logit, probit, Poisson or negative binomial fit."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self._frequencies: Floats | None = None
        self._glm = type(self._model).__name__ == "GLM"
        if self._glm:
            frequencies, self.nobs = self._model.freq_weights, round(self._model.wnobs)
            if frequencies is not None and np.any(frequencies != 1):
                self._frequencies = np.array(frequencies, dtype=float)

    def unidentified(self, columns: Ints) -> list[int]:
        """Collinear columns, among which statsmodels spreads an effect arbitrarily."""
        design = self._model.exog
        if design is None:
            # The pseudo-inverse is singular in the same directions as the design was.
            design = self._result.normalized_cov_params
        elif self._glm:
            design = design[np.asarray(self._model.iweights) > 0]
        null = decompose(np.asarray(design, dtype=float))[1]
        return undetermined(null, columns[columns < design.shape[1]])

    def scores(self, columns: Ints) -> Moments:
        """Likelihood scores times the inverse Hessian."""
        model = self._plain_model()
        self._check_cells()
        gradients = model.score_obs(self.estimates)
        whitener = np.eye(len(self.estimates))
        if model.exog.shape[1] == len(self.estimates):
            whitener = decompose(np.asarray(model.exog, dtype=float))[0]
        curvature = -whitener.T @ model.hessian(self.estimates) @ whitener
        try:
            influence = gradients @ (whitener @ np.linalg.solve(curvature, whitener[columns].T))
        except np.linalg.LinAlgError:
            raise self.unstackable("has a singular Hessian; drop its sparsest regressors") from None
        return Moments(solved(self, influence), self._frequencies)

    def _check_cells(self) -> None:
        """Binomial counts do not say who succeeded, so each cell counts as one observation."""
        trials = np.asarray(self._model.n_trials if self._glm else 1)
        if trials.max() <= 1 or trials.size - len(self.estimates) >= _FEWEST_CELLS:
            return
        reason = (
            f"has binomial counts in only {trials.size} cells, which show little of how its "
            "estimates vary with others; give each combination of outcomes a row, and its count "
            "as freq_weights"
        )
        if trials.size <= len(self.estimates):
            raise self.unstackable(reason)
        warn(f"Fit {self.label!r} {reason}. This bears on stacking and on the score bootstrap.")

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The model's own arrays."""
        model, weights = self._model, None
        if model.exog is not None and self._glm:
            weights = model.iweights * model.n_trials
        return untransformed_of(model, columns, weights)
