import math

import numpy as np
import pytest
from statsmodels.multivariate.pca import PCA

from postsel.funds.poet import poet


def factor_panel(seed, n_dates, n_series, n_factors):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(n_dates, n_factors)) @ rng.normal(size=(n_factors, n_series))
    noise = rng.normal(size=(n_dates, n_series + 1))
    data = common + noise[:, 1:] + 0.4 * noise[:, :-1]
    return data - data.mean(axis=0)


def poet_entry_by_entry(data, k, constant):
    n, p = data.shape
    values, vectors = np.linalg.eigh(data.T @ data / n)
    top = vectors[:, p - k :]
    cov = top @ np.diag(values[p - k :]) @ top.T
    u = data - data @ top @ top.T
    omega = math.sqrt(math.log(p) / n) + (1 / math.sqrt(p) if k else 0)
    for i in range(p):
        for j in range(p):
            products = u[:, i] * u[:, j]
            cut = 0 if i == j else constant * omega * products.std()
            cov[i, j] += math.copysign(max(abs(products.mean()) - cut, 0), products.mean())
    return cov


@pytest.mark.parametrize(("n_dates", "n_series"), [(80, 12), (20, 30)])
@pytest.mark.parametrize("components", [0, 1, 3])
def test_soft_thresholding_follows_the_definition(n_dates, n_series, components):
    data = factor_panel(1, n_dates, n_series, 1)
    found = poet(data, components)
    expected = poet_entry_by_entry(data, components, found.threshold)
    np.testing.assert_allclose(found.cov, expected, atol=1e-10)


def test_the_diagonal_form_is_the_limit_of_a_large_threshold():
    data = factor_panel(2, 40, 15, 2)
    expected = poet_entry_by_entry(data, 2, 1e9)
    np.testing.assert_allclose(poet(data, 2, math.inf).cov, expected, atol=1e-10)


def test_no_threshold_gives_the_sample_covariance():
    data = factor_panel(3, 20, 30, 2)
    np.testing.assert_allclose(poet(data, 2, 0.0).cov, np.cov(data.T, ddof=0), atol=1e-10)


@pytest.mark.parametrize("n_factors", [0, 1, 2, 4])
def test_the_component_count_is_the_true_one_and_that_of_statsmodels(n_factors):
    data = factor_panel(n_factors, 90, 120, n_factors)
    criteria = PCA(data, ncomp=8, standardize=False).ic
    assert poet(data).components == criteria[:, 1].argmin() == n_factors


@pytest.mark.parametrize("seed", range(25))
def test_any_shape_gives_a_covariance_with_the_sample_variances(seed):
    rng = np.random.default_rng(seed)
    n_dates, n_series = rng.integers(4, 40), rng.integers(1, 60)
    data = factor_panel(seed, n_dates, n_series, 2) * rng.lognormal(size=n_series)
    cov = poet(data).cov
    np.testing.assert_allclose(np.diag(cov), data.var(axis=0))
    np.testing.assert_allclose(poet(data * 1e-4).cov, cov * 1e-8, atol=1e-16 * cov.max())
    assert np.linalg.eigvalsh(cov)[0] > -1e-9 * cov.max()


def test_poet_is_closer_to_the_truth_than_the_sample_covariance_with_many_series():
    rng = np.random.default_rng(0)
    loadings = rng.normal(scale=0.5, size=200)
    truth = np.outer(loadings, loadings) + np.eye(200)
    data = np.outer(rng.normal(size=100), loadings) + rng.normal(size=(100, 200))
    data -= data.mean(axis=0)
    # In the plain norm both are dominated by the common component, which they estimate alike.
    whiten = np.linalg.inv(np.linalg.cholesky(truth))
    ours, sample = (whiten @ (cov - truth) @ whiten.T for cov in (poet(data).cov, np.cov(data.T)))
    assert np.linalg.norm(ours) < 0.5 * np.linalg.norm(sample)


def test_a_threshold_too_low_for_a_valid_covariance_is_raised_or_refused():
    data = factor_panel(4, 12, 150, 3)
    assert poet(data, 0).threshold > 0.5
    with pytest.raises(ValueError, match=r"threshold=0\.5 .* not positive semidefinite"):
        poet(data, 0, 0.5)
