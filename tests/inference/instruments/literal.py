"""Simulated trials with take-up, and the Anderson-Rubin pivot spelt out on a fine grid."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from linearmodels import IV2SLS
from scipy import linalg, special, stats

from postsel import PostSelectionWarning

OUTCOMES = ["a", "b", "c"]


def simulate(seed, strength, effects=(1.5, 1.0, 0.0), n=400):
    """``d`` is taken up as the noise of ``a`` inclines; ``strength`` is about the root of F."""
    rng = np.random.default_rng(seed)
    z, x, shared, own = rng.integers(2, size=n), *rng.normal(size=(3, n))
    village = (rng.uniform(size=n) ** 1.5 * 40).astype(int)
    d = 2 * strength / np.sqrt(n) * z + 0.8 * shared + 0.6 * own + 0.3 * x
    data = pd.DataFrame({"z": z, "z2": rng.normal(size=n), "x": x, "d": d, "village": village})
    for name, effect, tie in zip(OUTCOMES, effects, (1.0, -0.6, 0.3), strict=True):
        data[name] = effect * d + tie * shared + (0.5 + 0.3 * z) * rng.normal(size=n) + x
    return data.assign(one=1.0, w=rng.uniform(0.5, 2, n), site=rng.integers(6, size=n))


def two_stage(data, outcome, **options):
    data = data.dropna(subset=outcome)
    model = IV2SLS(data[outcome], data[["one", "x"]], data["d"], data["z"])
    return model.fit(**({"cov_type": "robust"} | options))


def plain(data, outcome):
    return IV2SLS(data[outcome], data[["one", "x", "d"]], None, None).fit(cov_type="robust")


def quiet(model, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostSelectionWarning)
        return model.fit(*args, **options)


def slope(data, left, right):
    """The coefficient of the first regressor and its influence, zero on rows that are left out."""
    design = data[right].to_numpy(float)
    loadings = np.linalg.pinv(design)
    residuals = data[left] - design @ (loadings @ data[left])
    return loadings[0] @ data[left], loadings[0] * residuals


@dataclass
class Literal:
    """``W`` has every reduced form and then every first stage; least squares has one of 1."""

    W: np.ndarray
    S: np.ndarray

    @classmethod
    def of(cls, data, outcomes, ordinary=(), cluster=None):
        tops, bottoms = [], []
        for name in outcomes:
            rows = data.dropna(subset=name)
            if name in ordinary:
                tops.append(slope(rows, name, ["d", "one", "x"]))
                bottoms.append((1.0, 0.0 * rows[name]))
            else:
                tops.append(slope(rows, name, ["z", "one", "x"]))
                bottoms.append(slope(rows, "d", ["z", "one", "x"]))
        values, influences = zip(*tops, *bottoms, strict=True)
        scores = pd.concat(influences, axis=1, ignore_index=True).fillna(0.0)
        scores = (scores.groupby(data[cluster]).sum() if cluster else scores).to_numpy()
        return cls(np.array(values), scores.T @ scores)

    def mapped(self, tops, stages):
        """Other effects: combinations of reduced forms, over these effects' first stages."""
        matrix = linalg.block_diag(tops, np.eye(len(self.W) // 2)[stages])
        return Literal(matrix @ self.W, matrix @ self.S @ matrix.T)

    def reported(self, W, S):
        """The 2SLS estimates and their covariance, for each row of ``W``."""
        p, g = np.split(W, 2, axis=-1)
        eye = np.eye(p.shape[-1])
        gradient = np.concatenate([eye / g[..., None], -eye * (p / g**2)[..., None]], axis=-1)
        return p / g, gradient @ S @ gradient.swapaxes(-1, -2)

    def log_odds(self, effect, mu, event, df=np.inf, ratio=1.0, points=10_000):
        """Of a lower statistic, given ``event(estimates, cov)``.

        Under Student's law, the statistic's square and the residuals' have a fixed sum.
        """
        c = np.zeros(len(self.W))
        c[[effect, effect + len(c) // 2]] = 1, -mu
        deviation = np.sqrt(c @ self.S @ c)
        direction, observed = self.S @ c / deviation, c @ self.W / deviation
        law, student = stats.norm() if np.isinf(df) else stats.t(df), ratio * observed
        masses = []
        for side in -1, 1:
            far = max(-side * student, 0) + (6 if np.isinf(df) else 60)
            edges = student + side * far * np.linspace(0, 1, points + 1) ** 2
            a = (edges[1:] + edges[:-1]) / 2
            scale = np.sqrt((1 + student**2 / df) / (1 + a**2 / df))
            W = self.W + np.outer(a * scale / ratio - observed, direction)
            S = self.S + (scale**2 - 1)[:, None, None] * np.outer(direction, direction)
            holds = event(*self.reported(W, S))
            masses.append(special.logsumexp(law.logpdf(a), b=holds * np.abs(np.diff(edges))))
        return masses[0] - masses[1]


def tvalues(estimates, cov, null=0.0):
    return (estimates - null) / np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))


def holm(pvalues, level=0.05):
    order = np.argsort(pvalues, axis=-1)
    limits = level / np.arange(pvalues.shape[-1], 0, -1)
    passed = np.cumprod(np.take_along_axis(pvalues, order, -1) <= limits, axis=-1) > 0
    return np.take_along_axis(passed, np.argsort(order, axis=-1), -1)


def two_sided_holm(estimates, cov):
    return holm(2 * special.ndtr(-np.abs(tvalues(estimates, cov))))


def wald(estimates, cov):
    value = np.sum(estimates * np.linalg.solve(cov, estimates[..., None])[..., 0], axis=-1)
    return np.broadcast_to(
        value[..., None] >= stats.chi2.isf(0.05, estimates.shape[-1]), estimates.shape
    )
