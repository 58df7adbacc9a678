"""The regressions of ``postsel run``, against other programs and against the textbook formula."""

import warnings
from pathlib import Path

import linearmodels
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from postsel.regression.reghdfe import counted_effects, singletons

HOLM = "run trial.csv --method holm --no-small-sample --outcomes y1 y2"
ARMS = "--treatment arm1 arm2"
FIXEST = {
    f"{ARMS} --controls age i.region": ("arm1 + arm2 + age + C(region)", "HC1", None),
    f"{ARMS} --cluster village --weights w": ("arm1 + arm2", "village", "w"),
    f"{ARMS} --absorb stratum month --weights w": ("arm1 + arm2 | stratum + month", "HC1", "w"),
    f"{ARMS} --absorb stratum --cluster village": ("arm1 + arm2 | stratum", "village", None),
    "--treatment took --absorb household": ("took | household", "HC1", None),
    "--treatment took --absorb household --cluster village": ("took | household", "village", None),
    "--treatment took --absorb household month --cluster village --weights w": (
        "took | household + month",
        "village",
        "w",
    ),
    "--treatment took --absorb region#female --cluster village month": (
        "took | region^female",
        "village + month",
        None,
    ),
    "--treatment took --instruments offer --controls age": ("age | took ~ offer", "HC1", None),
    "--treatment took --instruments offer --absorb stratum month --cluster village --weights w": (
        "1 | stratum + month | took ~ offer",
        "village",
        "w",
    ),
    "--treatment took --instruments offer --absorb household --cluster village": (
        "1 | household | took ~ offer",
        "village",
        None,
    ),
    "--treatment took arm1 --instruments offer arm1 --cluster village": (
        "arm1 | took ~ offer",
        "village",
        None,
    ),
}


@pytest.mark.parametrize("flags", FIXEST)
def test_against_pyfixest(figures, trial, flags):
    pyfixest = pytest.importorskip("pyfixest", reason="pyfixest is the independent check")
    right, errors, weights = FIXEST[flags]
    frame, names = figures(f"{HOLM} {flags}"), flags.split("--")[1].split()[1:]
    vcov = errors if errors == "HC1" else {"CRV1": errors}
    with warnings.catch_warnings(action="ignore"):
        fits = [
            pyfixest.feols(f"{y} ~ {right}", trial, vcov, weights=weights, fixef_tol=1e-11)
            for y in ("y1", "y2")
        ]
    expected = pd.concat(fit.tidy().loc[names] for fit in fits)
    np.testing.assert_allclose(frame["estimate"], expected["Estimate"], rtol=1e-7)
    np.testing.assert_allclose(frame["std_err"], expected["Std. Error"], rtol=1e-7)
    np.testing.assert_allclose(frame["pvalue"], expected["Pr(>|t|)"], rtol=1e-5, atol=1e-14)


def test_against_dummies_in_statsmodels(figures, trial):
    line = f"{HOLM} {ARMS} --controls '{{outcome}}_base' --absorb stratum month --cluster village"
    frame, expected = figures(f"{line} --weights w"), []
    for y in ("y1", "y2"):
        rows = trial.dropna(subset=y)
        model = smf.wls(
            f"{y} ~ arm1 + arm2 + {y}_base + C(stratum) + C(month)", rows, weights=rows.w
        )
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": rows.village}, use_t=True)
        expected += [[fit.params[arm], fit.bse[arm], fit.pvalues[arm]] for arm in ("arm1", "arm2")]
    np.testing.assert_allclose(frame[["estimate", "std_err", "pvalue"]], expected, rtol=1e-8)


def test_effects_nested_in_clusters_are_not_counted_and_singletons_are_dropped(figures, trial):
    frame = figures(f"{HOLM} --treatment took --absorb household --cluster village")
    rows = trial[trial.groupby("household").y1.transform("size") > 1]
    assert len(rows) < len(trial)
    x, y = (rows[v] - rows.groupby("household")[v].transform("mean") for v in ("took", "y1"))
    slope, n, count = x @ y / (x @ x), len(rows), rows.village.nunique()
    scores = (x * (y - slope * x)).groupby(rows.village).sum()
    se = np.sqrt((n - 1) / (n - 2) * count / (count - 1) * (scores @ scores)) / (x @ x)
    expected = [slope, se, 2 * stats.t.sf(abs(slope / se), count - 1)]
    np.testing.assert_allclose(frame.loc[0, ["estimate", "std_err", "pvalue"]].tolist(), expected)


@pytest.mark.parametrize("effects", ["", "--absorb stratum month"])
def test_controls_that_are_redundant_or_of_any_size_change_nothing(figures, trial, effects):
    trial = trial.assign(huge=trial.age * 1e12 + 1e15, tiny=trial.female * 1e-12, one=0.1)
    trial["sum"] = np.float32(trial.age / 3 + trial.female + bool(effects) * trial.month)
    trial.to_csv("trial.csv", index=False)
    plain = figures(f"{HOLM} {ARMS} {effects} --controls age female")
    padded = figures(f"{HOLM} {ARMS} {effects} --controls one huge tiny sum age")
    pd.testing.assert_frame_equal(padded, plain, rtol=1e-7)


def test_two_factors_count_for_the_rank_of_their_dummies():
    rng = np.random.default_rng(0)
    for _ in range(50):
        factors = [pd.factorize(rng.integers(0, 15, 25))[0] for _ in range(2)]
        dummies = np.column_stack([np.eye(codes.max() + 1)[codes] for codes in factors])
        assert counted_effects(factors, ()) == np.linalg.matrix_rank(dummies)
        kept = ~singletons(factors, 25)
        assert not (dummies[kept].sum(axis=0) == 1).any()


def test_against_a_stata_log_of_the_wage_panel(figures):
    """regress lwage black hisp exper expersq union educ married d81-d87, vce(cluster nr)"""
    frame = figures(
        "run example:wage_panel --outcomes lwage --treatment union married --cluster nr "
        "--controls black hisp exper expersq educ i.year --method holm --no-small-sample"
    )
    printed = [[0.1824613, 0.0274435, 0.1285531], [0.1082529, 0.026034, 0.0571135]]
    # Stata held the data in single precision.
    np.testing.assert_allclose(frame[["estimate", "std_err", "lower"]], printed, atol=1e-7)


PANEL = "panel/results/simulated-panel.dta --outcomes y_light --treatment x?_light"
# With missing values, xtreg keeps singletons that reghdfe drops.
WHOLE = PANEL.replace("x?_light", "x1-x5").replace("_light", "")
HOUSING = "iv/results/housing.csv --outcomes rent --treatment hsngval --controls pcturban"
IN_STATA = {
    "pooled-robust--_light": PANEL,
    "pooled-cluster--_light": f"{PANEL} --cluster firm",
    "pooled-robust-weighted-_light": f"{PANEL} --weights w",
    "pooled-cluster-weighted-_light": f"{PANEL} --weights w --cluster firm",
    "fixed_effect-cluster--": f"{WHOLE} --absorb firm --cluster firm",
    "2sls-robust-small": f"{HOUSING} --instruments faminc i.region",
    "2sls-cluster-small": f"{HOUSING} --instruments faminc i.region --cluster division",
}


@pytest.mark.parametrize("section", IN_STATA)
def test_against_the_stata_output_that_linearmodels_ships(figures, tmp_path, section):
    """Of regress, xtreg with fe, and ivregress with small, as estout wrote it."""
    name, flags = IN_STATA[section].split(" ", 1)
    data = Path(linearmodels.__file__).parent / "tests" / name
    if not data.exists():
        pytest.skip("linearmodels was installed without its tests")
    log = next(data.parent.glob("stata-*-results.txt" if "panel" in name else "*housing-results*"))
    (tmp_path / "stata.txt").write_text(log.read_text().split(f"!{section}!")[1].split("!")[0])
    expected = figures("estimates stata.txt --method holm")
    frame = figures(f"run '{data}' {flags} --method holm --no-small-sample")
    columns = ["estimate", "std_err"]
    np.testing.assert_allclose(frame[columns], expected[columns][: len(frame)], rtol=1e-6)
