"""Each cell of the table in docs/models.md, against the library's own output."""

import functools

import numpy as np
import pytest
from scipy import stats

from postsel.adapters import open_fits
from postsel.bootstrap.multiplier import choose_scheme
from postsel.effects.fit import Fit
from tests.adapters.catalogue import CELLS, MODELS, by_entity, reported
from tests.bootstrap.refits import multiplier_draws
from tests.stacking.designs import as_panel, correlation, fewest_clusters, simulate_panel, stack

# Enough clusters both ways for the two-way variances to be positive.
DATA = simulate_panel(firms=48, years=12)
NAMES = ["d", "x"]


@functools.cache
def fitted(model, cov):
    return [MODELS[model].fit(DATA, number, cov) for number in "12"]


@pytest.mark.parametrize(("model", "cov"), CELLS)
def test_stacked_fits_keep_their_own_inference(model, cov):
    first, second = fitted(model, cov)
    joint = stack([first, second, first], NAMES)
    estimates, errors, pvalues = (
        np.concatenate([table[NAMES] for table in tables])
        for tables in zip(*map(reported, (first, second, first)), strict=True)
    )
    assert np.all(errors > 0)
    np.testing.assert_array_equal(joint.estimates, estimates)
    np.testing.assert_allclose(np.sqrt(np.diag(joint.cov)), errors, rtol=1e-12)
    t = np.abs(estimates / errors)
    ours = 2 * np.where(joint.use_t, stats.t.sf(t, joint.df), stats.norm.sf(t))
    np.testing.assert_allclose(ours, pvalues, atol=1e-12)
    # Only the influence rows can tell that the first and the last fit are one and the same.
    np.testing.assert_allclose(joint.cov[:2, 4:], joint.cov[:2, :2], rtol=1e-5)
    dependent = cov.startswith("two-way") or cov in ("HAC", "panel HAC", "Driscoll-Kraay")
    scheme = choose_scheme(joint, "auto")
    assert scheme == ("gaussian" if dependent else MODELS[model].scheme)
    assert choose_scheme(stack(first, NAMES), "auto") == scheme
    if not dependent:
        assert np.linalg.eigvalsh(correlation(joint.cov)).min() > -1e-10
        draws = multiplier_draws(joint, 6, "score", 20, "webb", 0).tvalues
        np.testing.assert_allclose(draws[:, :2], draws[:, 4:], atol=1e-10)


@pytest.mark.parametrize(
    ("model", "cov"), [(m, c) for m, c in CELLS if c != "classical" or MODELS[m].scheme == "wild"]
)
def test_influence_rows_rebuild_the_reported_covariance(model, cov):
    """To far more digits than stacking insists on, so a wrong small-sample factor shows."""
    (adapter,) = open_fits(fitted(model, cov)[0])
    fit = Fit.of(adapter, NAMES, adapter.rows())
    np.testing.assert_allclose(fit.rebuilt_cov(), fit.cov, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "cov"), [cell for cell in CELLS if cell[1].startswith(("cluster", "two-way"))]
)
def test_groups_give_what_the_library_reports_for_those_clusters(model, cov):
    source = as_panel(DATA) if _is_panel(model) else DATA
    ways = ["state"] if cov == "cluster" else ["state", "year"]
    if cov == "two-way by entity":
        source, ways = by_entity(source), ["state", "industry"]
    groups = ways if model.startswith("fe") else source[ways]
    regrouped, own = stack(fitted(model, "robust"), NAMES, groups), stack(fitted(model, cov), NAMES)
    np.testing.assert_allclose(regrouped.cov, own.cov, rtol=1e-7)
    np.testing.assert_array_equal(regrouped.df, own.df)
    assert fewest_clusters(regrouped) == fewest_clusters(own) == source[ways].nunique().min()


def _is_panel(model):
    return type(fitted(model, "robust")[0]).__module__.startswith("linearmodels.panel")
