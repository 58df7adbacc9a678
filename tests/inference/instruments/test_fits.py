"""``weak_iv`` from every kind of fit, what it refuses, and the warning without it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from linearmodels import IV2SLS, IV3SLS, IVGMM, IVLIML
from scipy import stats
from statsmodels.sandbox.regression import gmm

import postsel
from postsel import PostSelection, PostSelectionWarning
from postsel.inference.named import selection_of
from tests.inference.instruments.literal import OUTCOMES, plain, quiet, simulate, two_stage

DATA = simulate(1, 5.0).assign(count=lambda data: np.ceil(data.w).astype(int))
CERTAIN = {"top": 1, "condition": "rank", "weak_iv": True}


def linear(estimator=IV2SLS, weights=None, **options):
    def build(data, outcome, endogenous):
        right = "[d ~ z]" if endogenous else "z"
        own = estimator if endogenous else IV2SLS
        model = own.from_formula(f"{outcome} ~ 1 + x + {right}", data, weights=data.get(weights))
        return model.fit(**options)

    return build


def fixest(vcov, absorb="| site", **options):
    def build(data, outcome, endogenous):
        right = f"x {absorb} | d ~ z" if endogenous else f"z + x {absorb}"
        feols = pytest.importorskip("pyfixest").feols
        return feols(f"{outcome} ~ {right}", data, vcov=vcov, **options)

    return build


def sandbox(data, outcome, endogenous):
    regressors = data[["one", "d" if endogenous else "z", "x"]]
    return gmm.IV2SLS(data[outcome], regressors, data[["x", "z", "one"]]).fit()


FITS = {
    "statsmodels": sandbox,
    "classical": linear(cov_type="unadjusted", debiased=True),
    "weighted": linear(weights="w"),
    "kernel": linear(cov_type="kernel", bandwidth=3),
    "clustered": linear(cov_type="clustered", clusters=DATA.village, debiased=True),
    "two ways": linear(cov_type="clustered", clusters=DATA[["village", "site"]]),
    "LIML": linear(IVLIML),
    "GMM": linear(IVGMM),
    "absorbed": fixest({"CRV1": "village"}, weights="w"),
    "absorbed, classical": fixest("iid"),
    "frequencies": fixest("hetero", "", weights="count", weights_type="fweights"),
}


def imposed(build, mu):
    """The t-statistic of the instrument, once the hypothesised effect is taken out."""
    return PostSelection(build(DATA.assign(a=DATA.a - mu * DATA.d), "a", False), "z").tvalues.item()


@pytest.mark.parametrize("name", FITS)
def test_bounds_are_where_the_librarys_own_test_of_the_instrument_rejects(name):
    result = quiet(PostSelection(FITS[name](DATA, "a", True), "d"), **CERTAIN)
    found = [imposed(FITS[name], mu) for mu in result.conf_int(0.1).iloc[0]]
    np.testing.assert_allclose(found, stats.norm.isf([0.05, 0.95]), rtol=1e-5)


@pytest.mark.parametrize("name", ["weighted", "clustered", "absorbed", "frequencies"])
def test_small_sample_bounds_are_where_the_cr2_test_rejects(name):
    build = FITS[name]
    result = quiet(PostSelection(build(DATA, "a", True), "d"), small_sample=True, **CERTAIN)
    for mu in result.conf_int(0.1).iloc[0]:
        model = PostSelection(build(DATA.assign(a=DATA.a - mu * DATA.d), "a", False), "z")
        student = quiet(model, top=1, condition="rank", small_sample=True)
        # The two take the correlation within clusters from different residuals.
        assert student.pvalues.item() == pytest.approx(0.1, abs=2e-3)


@pytest.mark.parametrize("name", ["weighted", "kernel", "two ways", "absorbed", "frequencies"])
def test_first_stages_are_stacked_as_the_regressions_on_the_instrument_are(name):
    build = FITS[name]
    model = PostSelection([build(DATA, y, True) for y in OUTCOMES], "d")
    stages = selection_of(quiet(model, weak_iv=True)).effects.first_stages
    joint = postsel.stack([build(DATA, y, False) for y in [*OUTCOMES, "d"]], "z")
    stage = np.eye(4)[3] / joint.estimates["d"]
    errors = np.eye(4)[:3] / joint.estimates["d"] - np.outer(model.estimates, stage)
    cross = errors @ joint.cov.to_numpy() @ stage / model.bse.to_numpy()
    np.testing.assert_allclose(stages.cross, np.tile(cross[:, None], 3), rtol=1e-5)
    np.testing.assert_allclose(stages.cov, stage @ joint.cov.to_numpy() @ stage, rtol=1e-5)


def test_independent_samples_and_other_units():
    halves = {"early": DATA.iloc[:200], "late": DATA.iloc[200:]}
    fits = {name: two_stage(rows, "a") for name, rows in halves.items()}
    options = {"method": "none", "condition": "individual", "weak_iv": True}
    both = quiet(PostSelection(fits, "d", independent=True, scale=4.0), **options).conf_int(0.3)
    flipped = two_stage(halves["late"].assign(z=lambda rows: -1e3 * rows.z), "a")
    model = pickle.loads(pickle.dumps(PostSelection(flipped, "d")))
    alone = quiet(model, **options).conf_int(0.3)
    assert np.isfinite(alone.iloc[0]).all()
    np.testing.assert_allclose(4 * both.loc["late"], alone.iloc[0], rtol=1e-5)


def test_a_plan_gives_the_librarys_figures():
    keys = {"treatment": "d", "instruments": "z", "controls": "x", "cluster": "village"}
    options = {"method": "holm", "condition": "equal", "small_sample": True, "weak_iv": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PostSelectionWarning)
        found = postsel.run(data=DATA, outcomes=OUTCOMES, **keys, **options)
    model = PostSelection([FITS["clustered"](DATA, y, True) for y in OUTCOMES], "d")
    result = quiet(model, use_t=True, **options)
    assert found.settings.weak_iv
    assert "Anderson-Rubin" in str(found.summary())
    # Only the degrees of freedom of the critical values differ.
    np.testing.assert_allclose(found.conf_int(), result.conf_int(), rtol=0.1)


def test_statsmodels_stacks_as_linearmodels_does():
    models = [
        PostSelection([FITS[name](DATA, y, True) for y in OUTCOMES], "d")
        for name in ("statsmodels", "classical")
    ]
    found, expected = (quiet(model, weak_iv=True, use_t=False).conf_int() for model in models)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_romano_wolf_has_a_simulation_error():
    model = PostSelection([two_stage(DATA, y) for y in OUTCOMES], "d")
    runs = [quiet(model, "romano-wolf", reps=999, rng=seed, weak_iv=True) for seed in range(8)]
    spread = np.std([run.conf_int().loc["a", "lower"] for run in runs], ddof=1)
    assert spread / 3 < runs[0].simulation_error().loc["a", "lower"] < 3 * spread


def test_a_saved_result_gives_the_same_figures(tmp_path):
    model = PostSelection([two_stage(DATA, "a"), two_stage(DATA, "b"), plain(DATA, "c")], "d")
    result = quiet(model, weak_iv=True, small_sample=True)
    result.save(tmp_path / "saved")
    loaded = postsel.load(tmp_path / "saved")
    pd.testing.assert_frame_equal(loaded.summary_frame(0.1), result.summary_frame(0.1))


def test_diagnostics_and_the_density_say_what_they_show():
    pytest.importorskip("matplotlib")
    model = PostSelection([two_stage(DATA, y) for y in OUTCOMES], "d")
    result, gaussian = quiet(model, weak_iv=True), quiet(model)
    np.testing.assert_array_equal(result.support["a"], gaussian.support["a"])
    correction = (result.params - model.estimates) / model.bse
    np.testing.assert_allclose(result.diagnostics()["correction"], correction.dropna())
    label = result.plot_density("a").axes[0].get_xlabel()
    assert "Anderson-Rubin pivot, whose law is not drawn" in label


def formula(right, estimator=IV2SLS, data=DATA, **options):
    return estimator.from_formula(f"a ~ 1 + {right}", data, **options).fit()


REFUSED = {
    "no fit here shows an instrument": lambda: PostSelection(plain(DATA, "a"), "d"),
    "Start from the two-stage": lambda: PostSelection.from_estimates([3.0], bse=[1.0]),
    "has 2 instruments": lambda: PostSelection(formula("[d ~ z + z2]"), "d"),
    "2 instruments, and": lambda: PostSelection(formula("[d ~ z + z2]", IVGMM), "d"),
    "2 endogenous regressors": lambda: PostSelection(formula("[d + x ~ z + z2]"), "d"),
    "'x' is not instrumented": lambda: PostSelection(two_stage(DATA, "a"), "d", targets="x"),
    "not two-stage least": lambda: PostSelection(formula("[d ~ z]", IVLIML, fuller=4), "d"),
    "of one equation": lambda: PostSelection(
        IV3SLS.from_formula({y: f"{y} ~ 1 + [d ~ z]" for y in "ab"}, DATA).fit(), "a_d"
    ),
    "'a' and 'b', which do not share one first stage": lambda: PostSelection(
        [two_stage(DATA, "a"), plain(DATA, "b")], "d", targets={"gap": {"a": 1, "b": -1}}
    ),
    "do not share one first stage": lambda: PostSelection(
        [two_stage(DATA, "b"), formula("[d ~ z]")], ["d", {"gap": {"a": 1, "b": -1}}]
    ),
    "rows behind fit 'a' are not to be had": lambda: PostSelection(
        fixest("hetero", lean=True)(DATA, "a", True), "d"
    ),
    "not positive definite": lambda: PostSelection(
        two_stage(DATA, "a"), "d", groups=DATA.village % 2
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    model = REFUSED[cause]()
    with pytest.raises(ValueError, match=f"weak_iv=True .*{cause}"):
        quiet(model, weak_iv=True)


@pytest.mark.parametrize(
    "options",
    [{"kind": "hybrid"}, {"kind": "simultaneous"}, {"kind": "fcr"}, {"shape": "shortest"}],
)
def test_only_equal_tailed_conditional_intervals(options):
    result = quiet(PostSelection(two_stage(DATA, "a"), "d"), "fdr_bh", weak_iv=True)
    with pytest.raises(ValueError, match="weak_iv=True"):
        result.conf_int(**options)


def messages(model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = model.fit(**options)
    return " ".join(str(one.message) for one in caught), result


def test_an_untested_family_need_not_be_served_and_is_still_warned_of():
    weak = simulate(1, 1.0)
    fits = {"one": two_stage(weak, "b"), "many": formula("[d ~ z + z2]", data=weak)}
    model = PostSelection(fits, "d", families={"main": "one", "side": "many"})
    text, _ = messages(model, method={"main": "holm", "side": "untested"}, weak_iv=True)
    assert "estimate of 'many' has" in text
    assert "untested among the targets" in text


def test_a_first_stage_above_ten_can_warn_and_the_option_ends_that():
    model = PostSelection(two_stage(DATA.assign(a=DATA.a - 0.8 * DATA.d), "a"), "d")
    text, result = messages(model)
    statistic = selection_of(result).effects.origins[0].first_stage_f
    assert statistic > 20
    assert f"first-stage F of {statistic:.0f}." in text
    assert text.endswith("Pass weak_iv=True.")
    assert "may cover too seldom" in result.settings.cautions[0]
    text, result = messages(model, weak_iv=True)
    assert (text, result.settings.cautions) == ("", ())


def test_strong_instruments_are_quiet():
    data = simulate(1, 60.0, effects=(0.03, 0.5, 0.0))
    assert messages(PostSelection([two_stage(data, y) for y in OUTCOMES], "d"))[0] == ""


@pytest.mark.parametrize("estimator", [IV2SLS, IVGMM, IVLIML])
def test_many_irrelevant_instruments_warn(estimator):
    data = simulate(1, 0.0)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(data), 12))).add_prefix("n")
    fit = formula(f"[d ~ {' + '.join(noise)}]", estimator, data.join(noise))
    text, _ = messages(PostSelection(fit, "d"))
    assert "from 12 instruments" in text
    assert "Refit with one instrument" in text
