"""Real outcomes that statsmodels and linearmodels ship, with made-up treatments of no effect.

A design draws a `Batch`: samples of three outcomes that share one layout of clusters and weights.
"""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm
from linearmodels.datasets import meps, munnell, wage_panel
from scipy import linalg, special, stats

from postsel import PostSelection
from postsel.analysis.reghdfe import Design, Sample

BATCH = 200
CLUSTER_SIZE = 10
OUTCOMES = {
    "mild": ["ldrugexp", "totchr", "linc"],
    "binary": ["private", "marry", "vgh"],
    "rare": ["poor", "hisp", "multlc"],
    "skewed": ["drugexp", "income", "firmsz"],
    "positive": ["drugexp", "income", "spending_share"],
    "logged": ["ldrugexp", "linc", "log_share"],
}


@dataclass
class Batch:
    """Arrays have samples, then outcomes, then rows along their axes. Clusters are runs of rows."""

    outcomes: np.ndarray
    treatment: np.ndarray
    instrument: np.ndarray | None = None
    clusters: np.ndarray | None = None
    absorbed: dict = field(default_factory=dict)
    weights: np.ndarray | None = None

    def __post_init__(self):
        self.n_rows, self.shared = self.outcomes.shape[-1], self.treatment.ndim == 1
        self.treatment = np.broadcast_to(self.treatment, (len(self.outcomes), self.n_rows))
        self.roots = np.ones(self.n_rows) if self.weights is None else np.sqrt(self.weights)
        self._design = None

    def _sandwich(self, influence):
        if self.clusters is not None:
            starts = np.flatnonzero(np.diff(self.clusters, prepend=-1))
            influence = np.add.reduceat(influence, starts, axis=-1)
        return np.sqrt(np.einsum("...g,...g", influence, influence))

    def statistics(self):
        """All samples' estimates, and their standard errors but for one small-sample factor."""
        dummies = [np.eye(codes.max() + 1)[codes] for codes in self.absorbed.values()]
        basis = linalg.orth(self.roots[:, None] * np.column_stack([self.roots**0, *dummies]))

        def within(values):
            rows = (values * self.roots).reshape(-1, self.n_rows)
            rows -= rows @ basis @ basis.T
            return rows.reshape(-1, *values.shape[1:])

        y, d = within(self.outcomes), within(self.treatment[: 1 if self.shared else None, None])
        z = d if self.instrument is None else within(self.instrument[None, None])
        loadings = z / np.sum(z * d, axis=-1, keepdims=True)
        estimates = (y @ loadings.swapaxes(1, 2))[..., 0]
        return estimates, self._sandwich((y - estimates[..., None] * d) * loadings)

    def model(self, sample):
        """One sample, by the regressions that the command runs."""
        index = pd.RangeIndex(self.n_rows)

        def frame(**columns):
            return pd.DataFrame({k: v for k, v in columns.items() if v is not None}, index)

        if self._design is None or not self.shared:
            variables = frame(d=self.treatment[sample]), frame(), frame(z=self.instrument)
            codes = frame(**self.absorbed), frame(cluster=self.clusters)
            self._design = Design(Sample(*variables, *codes, pd.Series(self.roots**2)))
        outcomes = (pd.Series(y, name=f"y{i}") for i, y in enumerate(self.outcomes[sample]))
        return PostSelection({y.name: self._design.fit(y) for y in outcomes}, "d")


class Classical(Batch):
    """By statsmodels, with its default standard errors."""

    def _sandwich(self, influence):
        centred = self.treatment[0] - self.treatment[0].mean()
        return np.linalg.norm(influence / centred, axis=-1)

    def _fit(self, y, exog):
        return sm.OLS(y, exog).fit()

    def model(self, sample):
        exog = pd.DataFrame({"const": 1.0, "d": self.treatment[sample]})
        fits = (self._fit(pd.Series(y), exog) for y in self.outcomes[sample])
        return PostSelection(dict(enumerate(fits)), "d")


class Logit(Classical):
    """By statsmodels, with robust or clustered errors."""

    @np.errstate(divide="ignore", invalid="ignore")
    def statistics(self):
        arm = self.treatment[0].astype(int)
        arms = np.array([1 - arm, arm])
        shares = self.outcomes @ arms.T / arms.sum(axis=1)
        slopes = np.array([-1, 1]) / (arms.sum(axis=1) * shares * (1 - shares))
        influence = (self.outcomes - shares[..., arm]) * slopes[..., arm]
        return special.logit(shares) @ [-1, 1], Batch._sandwich(self, influence)

    def _fit(self, y, exog):
        options = {"cov_type": "cluster", "cov_kwds": {"groups": self.clusters}}
        return sm.Logit(y, exog).fit(
            disp=False, **({"cov_type": "HC0"} if self.clusters is None else options)
        )


@cache
def people():
    """MEPS, in cells of schooling, sex and age that have at least 30 people."""
    data = meps.load().dropna(subset=[*OUTCOMES["mild"], "educyr"])
    data["log_share"] = data.ldrugexp - data.linc
    data["spending_share"] = np.exp(data.log_share)
    data["cell"] = data.groupby([data.educyr, data.female, data.age // 5]).ngroup()
    return data[data.groupby("cell").cell.transform("size") >= 30].sort_values("cell")


def _outcomes(kind, rows):
    return np.stack([people()[name].to_numpy(float)[rows] for name in OUTCOMES[kind]], axis=1)


def _from_cells(rng, clusters, kind):
    """Each cluster is drawn from one cell, so its people are as alike as they really are."""
    sizes = np.unique(people().cell, return_counts=True)[1]
    cells = rng.integers(len(sizes), size=(BATCH, clusters[-1] + 1))[:, clusters]
    return _outcomes(kind, (np.cumsum(sizes) - sizes)[cells] + rng.integers(sizes[cells]))


def _layout(rng, count, layout, mean_size):
    """``equal`` clusters with half treated, ``unequal`` ones with 30%, or a number treated."""
    sizes = rng.lognormal(size=count) if layout == "unequal" else np.ones(count)
    sizes = np.maximum(np.round(sizes / sizes.mean() * mean_size), 1).astype(int)
    clusters = np.repeat(np.arange(count), sizes)
    treated = {"equal": count // 2, "unequal": round(0.3 * count)}.get(layout, layout)
    return clusters, 1.0 * (clusters < treated)


def ols(rng, count, layout, kind="mild", model=Batch):
    clusters, treated = _layout(rng, count, layout, CLUSTER_SIZE)
    return model(_from_cells(rng, clusters, kind), treated, clusters=clusters)


def logit(rng, count, layout):
    return ols(rng, count, layout, "binary", Logit)


def iv(rng, count, layout):
    """A dose that depends a little on the first outcome, and strongly on a cluster's offer."""
    offered = ols(rng, count, layout)
    first, offer = stats.zscore(offered.outcomes[:, 0], axis=None), offered.treatment[0]
    dose = offer + 0.3 * first + 0.4 * rng.standard_normal(first.shape)
    return Batch(offered.outcomes, dose, offer, offered.clusters)


@cache
def _men():
    data = wage_panel.load().sort_values(["nr", "year"])
    return data[["lwage", "hours", "union"]].to_numpy(float).reshape(-1, 8, 3)[:, 1::2]


def panel(rng, count, layout):
    """Men's careers in four years, with staggered adoption by cluster, and man and year effects."""
    clusters, treated = _layout(rng, count, layout, 3)
    careers = _men()[rng.integers(len(_men()), size=(BATCH, len(clusters)))]
    man, year = np.divmod(np.arange(4 * len(clusters)), 4)
    adopted = treated[man] * (year > clusters[man] % 3)
    outcomes = careers.reshape(BATCH, -1, 3).swapaxes(1, 2).copy()
    return Batch(outcomes, adopted, None, clusters[man], {"man": man, "year": year})


def trial(rng, n_rows, share, kind, model=Batch):
    """People who are assigned one by one."""
    rows = rng.integers(len(people()), size=(BATCH, n_rows))
    return model(_outcomes(kind, rows), 1.0 * (np.arange(n_rows) < share * n_rows))


def take_up(rng, strength, n_rows=500):
    """Take-up with a latent correlation of 0.9 with the first outcome, and this first-stage F."""
    rows = rng.integers(len(people()), size=(BATCH, n_rows))
    scores = special.ndtri((people().ldrugexp.rank().to_numpy() - 0.5) / len(people()))
    latent = 0.9 * scores[rows] + np.sqrt(0.19) * rng.standard_normal(rows.shape)
    offer, push = np.arange(n_rows) % 2.0, special.ndtri((1 + np.sqrt(strength / n_rows)) / 2)
    return Batch(_outcomes("mild", rows), 1.0 * (latent + push * (2 * offer - 1) > 0), offer)


def strata(rng, count, size, by_stratum=False):
    """Clusters in matched strata of this size, half of each treated, with a dummy for each."""
    units = np.repeat(np.arange(count), 4)
    stratum, outcomes = units // size, _from_cells(rng, units, "mild")
    return Batch(outcomes, units % 2.0, None, stratum if by_stratum else units, {"s": stratum})


@cache
def _states():
    data = munnell.load().sort_values(["STATE", "YR"])
    employment = data.groupby("STATE").EMP.transform("mean").to_numpy()
    return np.log(data[["GSP", "EMP", "PC"]].to_numpy().T), employment


def states(rng):
    """48 states in 17 years, weighted by mean employment; half are treated from the ninth year."""
    outcomes, employment = _states()
    state, year = np.divmod(np.arange(len(employment)), 17)
    treated = (rng.random((BATCH, 48)).argsort() < 24)[:, state] * (year >= 8) * 1.0
    outcomes, absorbed = np.tile(outcomes, (BATCH, 1, 1)), {"state": state, "year": year}
    return Batch(outcomes, treated, None, state, absorbed, employment)
