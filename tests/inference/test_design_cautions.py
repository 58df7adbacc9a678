"""The warnings about leverage and skewness, and their figures against dense formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS
from scipy import stats

from postsel import Permutation, PostSelection, load
from postsel.analysis.reghdfe import Design, Sample
from postsel.effects.reliability import designs, effective
from postsel.regression import hat
from tests.inference.test_cautions import heard

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")


def figures(model):
    return model._effects.reliability


def pairs(count, size=2, rows=3):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(count * size), rows)
    y = rng.normal(size=count * size)[unit] + rng.normal(size=len(unit))
    return pd.DataFrame({"y": y, "d": unit % 2.0, "unit": unit, "pair": unit // size, "w": 1.0})


def absorbing(data, absorbed, clusters, controls=()):
    frames = (data[list(names)] for names in (["d"], controls, [], absorbed, clusters))
    return Design(Sample(*frames, data.w)).fit(data.y)


def with_dummies(data, **options):
    exog = pd.get_dummies(data.pair, prefix="pair", dtype=float).assign(d=data.d)
    return sm.OLS(data.y, exog).fit(**options)


@pytest.mark.parametrize("count", [60, 2000])
def test_pairs_clustered_by_unit_warn_however_many_there_are(count):
    data = pairs(count)
    model = PostSelection(absorbing(data, ["pair"], ["unit"]), "d")
    warning, note = heard(model)
    ratio = model.cluster_diagnostics().cr2_std_err["d"] / model.bse["d"]
    assert ratio > 1.25 and all(f"{ratio:.2f}" in text for text in (warning, note))
    assert "cluster by those (groups=)" in warning and "degrees of freedom" not in warning
    assert heard(PostSelection(absorbing(data, ["pair"], ["pair"]), "d")) == ("", "")


def test_each_remedy_for_pairs_is_named_until_it_is_used():
    data = pairs(60)
    fit = with_dummies(data, cov_type="cluster", cov_kwds={"groups": data.unit})
    model, null = PostSelection(fit, "d"), {"bootstrap": "wild-null", "rng": 0, "reps": 199}
    assert "small_sample=True and method='romano-wolf'" in heard(model)[0]
    warning, note = heard(model, small_sample=True)
    assert "small_sample" not in warning and note.endswith("so the test rejects too often.")
    warning, note = heard(model, "romano-wolf", **null)
    assert "wild-null" not in warning and note.endswith("so intervals are too short.")
    assert "wild-null" in heard(model, "romano-wolf", bootstrap="gaussian", rng=0)[0]
    assert heard(model, "romano-wolf", small_sample=True, **null) == ("", "")
    assert heard(PostSelection(fit, "d", groups=data.pair)) == ("", "")


def test_unclustered_errors_warn_only_if_they_leave_the_dummies_uncounted():
    data = pairs(150, rows=1)
    assert "Refit with HC2" in heard(PostSelection(with_dummies(data, cov_type="HC0"), "d"))[0]
    for kind in "HC1", "HC2", "HC3", "nonrobust":
        assert heard(PostSelection(with_dummies(data, cov_type=kind), "d")) == ("", "")


def test_pairs_warn_without_cr2_too(monkeypatch):
    data = pairs(60).assign(dose=lambda x: x.d + 0.01 * np.sin(x.index))
    dummies = pd.get_dummies(data.pair, prefix="pair", dtype=float)
    iv = IV2SLS(data.y, dummies, data.dose, data.d).fit(cov_type="clustered", clusters=data.unit)
    # The dummies take half of the variance, and the treatment one part in 120.
    assert f"about {(1 / 2 - 1 / 120) ** -0.5:.2f} times" in heard(PostSelection(iv, "dose"))[0]
    monkeypatch.setattr(hat, "_MOST_ENTRIES", -1)
    warning, _ = heard(PostSelection(absorbing(data, ["pair"], ["unit"]), "d"), small_sample=True)
    assert "the true one is about" in warning and "intervals are too short" in warning


@pytest.mark.parametrize("seed", range(4))
def test_the_shortfall_is_the_mean_of_the_sandwich_by_the_dense_hat_matrix(seed):
    rng, data = np.random.default_rng(seed), pairs(8, size=2 + seed)
    data = data.assign(x=rng.normal(size=len(data)), w=rng.lognormal(size=len(data)))
    data = data.sample(frac=0.9, random_state=seed)
    fit = absorbing(data, ["pair"], ["unit"], ["x"])
    exog = np.column_stack([data.d, data.x, pd.get_dummies(data.pair)]) * data[["w"]].values ** 0.5
    inverse, same = np.linalg.pinv(exog), np.equal.outer(*[data.unit.to_numpy()] * 2)
    mean = (
        fit.design.factor * inverse[0] @ (same * (np.eye(len(data)) - exog @ inverse)) @ inverse[0]
    )
    expected = np.sqrt(inverse[0] @ inverse[0] / mean)
    assert figures(PostSelection(fit, "d")).shortfall.item() == pytest.approx(expected)


def skewed(share, n=600, seed=0):
    rng = np.random.default_rng(seed)
    exog = pd.DataFrame({"d": 1.0 * (np.arange(n) < share * n), "x": rng.normal(size=n), "c": 1.0})
    return pd.Series(rng.lognormal(size=n), name="y"), exog


def gamma(loadings, residuals):
    return stats.skew(residuals) * np.sum(loadings**3) / np.sum(loadings**2) ** 1.5


def robust(y, exog, weights=1.0):
    return sm.WLS(y, exog, weights).fit(cov_type="HC1")


@pytest.mark.parametrize(
    ("share", "sign", "side"),
    [(0.15, 1, "negative"), (0.85, 1, "positive"), (0.15, -1, "positive")],
)
def test_the_warning_gives_the_side_on_which_false_findings_lie(share, sign, side):
    y, exog = skewed(share)
    fit = robust(sign * y, exog)
    warning, note = heard(PostSelection(fit, "d"))
    assert f"skewness of {gamma(fit.model.pinv_wexog[0], fit.resid):.2f}" in warning
    assert f"mostly {side}" in warning and side in note
    draws = sign * np.random.default_rng(1).choice(y, (len(y), 3000))
    found = stats.ttest_ind(draws[exog.d == 1], draws[exog.d == 0], equal_var=False)
    negative = np.mean(found.statistic[found.pvalue < 0.05] < 0)
    assert negative > 0.75 if side == "negative" else negative < 0.25


def test_classical_errors_turn_the_side():
    y, exog = skewed(0.05)
    assert "mostly positive" in heard(PostSelection(sm.OLS(y, exog).fit(), "d"))[0]


def test_equal_arms_or_a_symmetric_outcome_are_quiet():
    assert heard(PostSelection(robust(*skewed(0.5)), "d")) == ("", "")
    y, exog = skewed(0.15)
    assert heard(PostSelection(robust(np.log(y), exog), "d")) == ("", "")


def test_randomisation_is_advised_until_it_is_used_and_the_warning_survives_saving(tmp_path):
    model = PostSelection(robust(*skewed(0.15)), "d")
    assert "'romano-wolf' with bootstrap=postsel.Permutation" in heard(model)[0]
    assert "trial, bootstrap=postsel.Permutation" in heard(model, "westfall-young", rng=0)[0]
    warning, _ = heard(model, "romano-wolf", bootstrap=Permutation("d"), reps=199, rng=0)
    assert "skewness" in warning and "Permutation" not in warning
    model.fit().save(tmp_path / "a.postsel")
    assert load(tmp_path / "a.postsel").settings.cautions == model.fit().settings.cautions != ()


def test_weights_enter_the_loadings_and_frequencies_stand_for_rows():
    y, exog = skewed(0.15)
    weights = np.random.default_rng(1).integers(1, 5, len(y))
    fit = robust(y, exog, weights)
    expected = gamma(fit.model.pinv_wexog[0] * weights**0.5, fit.resid)
    assert figures(PostSelection(fit, "d")).skewness.item() == pytest.approx(expected)
    rows = np.repeat(np.arange(len(y)), weights)
    repeated = sm.OLS(y.to_numpy()[rows], exog.to_numpy()[rows]).fit()
    expected = gamma(repeated.model.pinv_wexog[0], repeated.resid)
    data = exog.assign(y=y, f=weights)
    fit = pytest.importorskip("pyfixest").feols(
        "y ~ d + x", data, "hetero", weights="f", weights_type="fweights"
    )
    assert figures(PostSelection(fit, "d")).skewness.item() == pytest.approx(expected)


def test_it_goes_by_cluster_only_if_treatment_does():
    y, exog = skewed(0.15)
    exog, rows = exog[["d", "c"]], np.arange(len(y))
    for cluster, by_cluster in (rows // 3, True), (rows % 90, False):
        fit = sm.OLS(y, exog).fit(cov_type="cluster", cov_kwds={"groups": cluster})
        a, u = fit.model.pinv_wexog[0], fit.resid
        if by_cluster:
            a, u = np.bincount(cluster, a), np.bincount(cluster, a * u) / np.bincount(cluster, a)
        assert figures(PostSelection(fit, "d")).skewness.item() == pytest.approx(gamma(a, u))


def test_combinations_have_the_skewness_of_the_regression_that_they_equal():
    (y, exog), other = skewed(0.15), skewed(0.15, seed=1)[0] / 3
    fits = {"a": robust(y, exog), "b": robust(other, exog), "both": robust(other - 2 * y, exog)}
    targets = {"gap": {"b": 1, "a": -2}}
    first, _, both, gap = figures(PostSelection(fits, "d", targets=targets)).skewness
    assert gap == pytest.approx(both) and gap * first < -0.05
    # Of two like samples, the sum is less skewed, and the difference not at all.
    shifted = (part.set_axis(part.index + len(y))[::-1] for part in (y, exog))
    targets = {"sum": {"a": 1, "b": 1}, "gap": {"a": 1, "b": -1}}
    model = PostSelection(
        {"a": fits["a"], "b": robust(*shifted)}, "d", targets=targets, independent=True
    )
    assert figures(model).skewness[2:] == pytest.approx([first / 2**0.5, 0])


def test_an_instrumented_estimate_takes_its_second_stage_and_a_logit_has_none():
    y, exog = skewed(0.15)
    dose = (exog.d + 0.1 * np.sin(exog.index)).rename("dose")
    fit = IV2SLS(y, exog.c, dose, exog.d).fit()
    expected = gamma(exog.d - exog.d.mean(), fit.resids)
    assert figures(PostSelection(fit, "dose")).skewness.item() == pytest.approx(expected)
    logit = sm.Logit(1.0 * (y > 3), exog).fit(disp=False)
    assert np.isnan(figures(PostSelection(logit, "d")).skewness.item())


def test_outcomes_share_a_design_only_if_all_of_it_is_the_same(monkeypatch):
    y, exog = skewed(0.5)
    changed = exog.copy()
    changed.loc[1, "x"] += 1  # in a row that the quick key passes over
    fits = [robust(y, exog), robust(y, exog, 2 + np.sin(y)), robust(-y, exog), robust(y, changed)]
    model = PostSelection(dict(enumerate(fits)), "d")
    groups = designs.by_design(model._effects.blocks)
    assert [[block.fit.label for block in group.blocks] for group in groups] == [[0, 2], [1], [3]]
    monkeypatch.delattr(effective, "_contributions")
    assert not figures(model).exact
