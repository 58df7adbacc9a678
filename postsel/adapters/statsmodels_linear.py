"""statsmodels: ordinary, weighted and generalised least squares."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from postsel.adapters.equations import leaving_out
from postsel.adapters.grouping import Grouping
from postsel.adapters.record import CovarianceType, Mixing, Untransformed, as_reported, root_weights
from postsel.adapters.statsmodels_fits import CHANGED, StatsmodelsFit, untransformed_of
from postsel.regression.equations import leave_out
from postsel.regression.least_squares import LeastSquares, decompose, undetermined
from postsel.util.arrays import Floats, Ints


class LinearFit(StatsmodelsFit):
    """An OLS or WLS fit."""

    _linear = True

    def _rank(self) -> int:
        return int(self._model.rank)

    def unidentified(self, columns: Ints) -> list[int]:
        """Collinear columns, among which statsmodels spreads an effect arbitrarily."""
        model = self._model
        if model.rank == len(self.estimates):
            return []
        if model.wexog is None:
            # The pseudo-inverse is singular in the same directions as the design was.
            return undetermined(decompose(self._result.normalized_cov_params)[1], columns)
        lost = set(undetermined(decompose(np.asarray(model.wexog, dtype=float))[1], columns))
        if getattr(model, "pinv_wexog", None) is not None:
            # The pseudo-inverse also discards a column that is merely tiny beside the others.
            kept = np.einsum("ij,ji->i", model.pinv_wexog[columns], model.wexog[:, columns])
            lost.update(columns[np.abs(kept - 1) > 0.01].tolist())
        return sorted(lost)

    @cached_property
    def _residuals(self) -> Floats:
        return np.asarray(self._model.wendog, dtype=float) - self._model.wexog @ self.estimates

    @cached_property
    def _changed(self) -> bool:
        """Whether the model's arrays, which may be the user's own, give other estimates."""
        model = self._model
        own = getattr(model, "normalized_cov_params", None)
        if own is None or not np.array_equal(own, self._result.normalized_cov_params):
            return False  # not this model's plain fit, as the check of its errors will show
        singular = model.wexog_singular_values[: max(model.rank, 1)]
        single = np.float32 in (model.wendog.dtype, model.wexog.dtype)
        precision = float(np.finfo(np.float32 if single else float).eps)
        rounding = 100 * precision * np.linalg.norm(model.wendog) * singular[0] / singular[-1]
        allowed = (1e-4 * self._residuals.std() + rounding) * np.sqrt(np.diag(own))
        return bool(np.any(np.abs(model.pinv_wexog @ self._residuals) > allowed))

    def scores(self, columns: Ints) -> LeastSquares:
        """The whitened regression."""
        model, residuals = self._plain_model(), self._residuals
        if self._changed:
            # statsmodels computes classical errors on first use, from the data as they are then.
            if self._cov_type == "nonrobust" and np.isclose(
                self._result.ssr, residuals @ residuals, rtol=1e-9, atol=0
            ):
                raise ValueError(f"Fit {self.label!r} {CHANGED}. Its standard errors are wrong.")
            raise self.unstackable(CHANGED)
        roots = root_weights(model.weights) if type(model).__name__ == "WLS" else None
        design = np.array(model.wexog, dtype=float)
        diagonal = type(model).__name__ == "GLS" and np.ndim(model.sigma) == 1
        precisions = model.sigma**-0.5 if diagonal else None
        return LeastSquares(design, residuals, columns, None, None, roots, precisions)

    def jackknife(self, columns: Ints, clusters: Grouping) -> Floats:
        """Centred on the estimates for ``cluster-crv3``, and on their mean for ``cluster-jk``."""
        scores = self.scores(columns)
        with leaving_out(self):
            shifts = leave_out(scores, clusters.codes)
        return shifts - shifts.mean(axis=0) if self._cov_type == "cluster-jk" else shifts

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The model's own arrays, unless they were changed."""
        model = self._model
        if model.wexog is None or self._changed:
            return None
        return untransformed_of(model, columns, self._weights())

    def _weights(self) -> Floats | None:
        return self._model.weights if type(self._model).__name__ == "WLS" else None


class GeneralisedFit(LinearFit):
    """A GLS or GLSAR fit. Whitening by an autoregression uses up the first rows."""

    @property
    def _lost_rows(self) -> int:
        return self._model.order if type(self._model).__name__ == "GLSAR" else 0

    def covariance_type(self) -> CovarianceType:
        """As for least squares on the whitened rows."""
        if self._lost_rows and self._cov_type.startswith(("cluster", "hac-")):
            return as_reported(self._cov_type, replaceable=self._cov_type == "cluster")
        return replace(super().covariance_type(), gaussian=True)

    def scores(self, columns: Ints) -> LeastSquares:
        """The whitened regression, with zeros for the rows that were used up."""
        scores, lost = super().scores(columns), (self._lost_rows, 0)
        design = np.pad(scores.design, (lost, (0, 0)))
        return replace(scores, design=design, residuals=np.pad(scores.residuals, lost))

    @cached_property
    def _mixing(self) -> Mixing | None:
        if self._lost_rows:
            return Mixing(None)
        if np.ndim(self._model.sigma) < 2:
            return None
        count, blocks = csgraph.connected_components(self._model.sigma != 0, directed=False)
        if count == len(blocks):
            return None
        return Mixing(Grouping(blocks.astype(np.intp), None) if count > 1 else None)

    def mixing(self) -> Mixing | None:
        """Within the blocks of ``sigma``."""
        return self._mixing

    def untransformed(self, columns: Ints) -> Untransformed | None:
        """The model's own arrays, which are not its influence rows if those are mixed."""
        data = super().untransformed(columns)
        return None if data is None else replace(data, aligned=self._mixing is None)

    def _weights(self) -> Floats | None:
        sigma = self._model.sigma
        if sigma is None or self._mixing is not None:
            return None
        return 1 / (sigma if sigma.ndim == 1 else np.diag(sigma))
