"""Each kind of regression that a plan can state agrees with statsmodels or linearmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from patsy import dmatrix
from scipy import linalg

import postsel
from postsel.inference.named import origins, selection_of


def run(data, **keys):
    return postsel.run(data=data, **{"outcomes": "y1", "method": "holm"} | keys)


def table(result):
    """Estimates and standard errors, by place."""
    frame = result.summary_frame()[["estimate", "std_err"]]
    return dict(zip(result.presentation.places, frame.to_numpy(), strict=True))


def by_treatment(result):
    return {place.treatment: values for place, values in table(result).items()}


def ols(formula, data, name, weights=1.0):
    fit = smf.wls(formula, data, weights=weights).fit(cov_type="HC1")
    return [fit.params[name], fit.bse[name]]


def assert_close(found, expected):
    assert list(found) == list(expected)
    np.testing.assert_allclose(list(found.values()), list(expected.values()), rtol=1e-8)


INTERACTIONS = [
    (
        {"treatment": "offer##female"},
        "offer * female",
        {"1.offer": "offer", "1.offer#1.female": "offer:female"},
    ),
    (
        {"treatment": "offer#female", "controls": ["offer", "female"]},
        "offer * female",
        {"1.offer#1.female": "offer:female"},
    ),
    (
        {"treatment": "offer#female", "absorb": "female"},
        "C(female) + offer:C(female)",
        {"1.offer#0.female": "offer:C(female)[0]", "1.offer#1.female": "offer:C(female)[1]"},
    ),
    (
        {"treatment": "offer##ib(north).region"},
        "offer * C(region, Treatment(1))",
        {
            "1.offer": "offer",
            "1.offer#east.region": "offer:C(region, Treatment(1))[T.east]",
            "1.offer#west.region": "offer:C(region, Treatment(1))[T.west]",
        },
    ),
    (
        {"treatment": "i.arm##c.age"},
        "(arm1 + arm2) * age",
        {"1.arm": "arm1", "2.arm": "arm2", "1.arm#c.age": "arm1:age", "2.arm#c.age": "arm2:age"},
    ),
    (
        {"treatment": "c.w#i.female", "controls": "c.age##c.age"},
        "w:C(female) + age + I(age**2)",
        {"c.w#0.female": "w:C(female)[0]", "c.w#1.female": "w:C(female)[1]"},
    ),
    (
        {"treatment": "offer", "controls": "offer##ib(west).region i.arm#c.age"},
        "offer * C(region, Treatment(2)) + C(arm):age",
        {"offer": "offer"},
    ),
    (
        {"treatment": "offer##female##c.w"},
        "offer * female * w",
        {
            "1.offer": "offer",
            "1.offer#1.female": "offer:female",
            "1.offer#c.w": "offer:w",
            "1.offer#1.female#c.w": "offer:female:w",
        },
    ),
]


@pytest.mark.parametrize(("keys", "formula", "names"), INTERACTIONS)
def test_interactions_are_statas(trial, keys, formula, names):
    expected = {own: ols(f"y1 ~ {formula}", trial, name) for own, name in names.items()}
    assert_close(by_treatment(run(trial, **keys)), expected)


def test_an_instrumented_interaction(trial):
    result = run(trial, treatment="took##female", instruments="offer##female")
    formula = "y1 ~ 1 + female + [took + took:female ~ offer + offer:female]"
    fit = IV2SLS.from_formula(formula, trial).fit(debiased=True)
    names = {"1.took": "took", "1.took#1.female": "took:female"}
    assert_close(
        by_treatment(result), {k: [fit.params[n], fit.std_errors[n]] for k, n in names.items()}
    )
    control = origins(result)[0].control
    assert control.summary.mean == pytest.approx(trial.y1[trial.offer == 0].mean())


def test_the_nearest_setting_wins_and_all_conditions_apply(trial):
    data = trial.rename(columns={"y1": "a_12", "y1_base": "a_0", "y3": "b2", "y3_base": "b_0"})
    result = postsel.run(
        {
            "treatment": "offer",
            "controls": "age",
            "if": "age < 65",
            "method": "holm",
            "family": [
                {
                    "title": "A",
                    "controls": ["{stem}_0"],
                    "if": 'region != "west"',
                    "outcomes": [
                        "a_12",
                        {"name": "b2", "weights": "w", "controls": [], "if": "w > 1"},
                    ],
                },
                {"title": "B", "outcomes": "y2"},
            ],
            "specification": [
                {"title": "ITT"},
                {"title": "FE", "absorb": "stratum", "controls": "female"},
                {"title": "LATE", "treatment": "took", "instruments": "offer"},
            ],
        },
        data,
    )
    young = data[data.age < 65]
    a, y2 = young[young.region != "west"], young.dropna(subset="y2")
    b = a[a.w > 1]

    def late(left, rows, weights=None):
        fit = IV2SLS.from_formula(f"{left} + [took ~ offer]", rows, weights=weights).fit(
            debiased=True
        )
        return [fit.params["took"], fit.std_errors["took"]]

    expected = {
        ("A", "a_12", "ITT"): ols("a_12 ~ offer + a_0", a, "offer"),
        ("A", "a_12", "FE"): ols("a_12 ~ offer + female + C(stratum)", a, "offer"),
        ("A", "a_12", "LATE"): late("a_12 ~ 1 + a_0", a),
        ("A", "b2", "ITT"): ols("b2 ~ offer", b, "offer", b.w),
        ("A", "b2", "FE"): ols("b2 ~ offer + C(stratum)", b, "offer", b.w),
        ("A", "b2", "LATE"): late("b2 ~ 1", b, b.w),
        ("B", "y2", "ITT"): ols("y2 ~ offer + age", y2, "offer"),
        ("B", "y2", "FE"): ols("y2 ~ offer + female + C(stratum)", y2, "offer"),
        ("B", "y2", "LATE"): late("y2 ~ 1 + age", y2),
    }
    assert_close({place[:3]: values for place, values in table(result).items()}, expected)
    assert list(result.families) == [f"{family}, {title}" for family, _, title in expected]
    frame = result.summary_frame()
    for _, own in frame.groupby(result.families):
        holm = np.maximum.accumulate(np.sort(own.pvalue) * np.arange(len(own), 0, -1))
        np.testing.assert_allclose(np.sort(own.adjusted_pvalue), np.minimum(holm, 1))


def test_levels_are_those_of_the_rows_that_meet_the_condition(trial):
    result = run(trial, treatment="i.arm", if_="arm != 0")
    assert_close(by_treatment(result), {"2.arm": ols("y1 ~ arm2", trial[trial.arm > 0], "arm2")})
    assert "Omitted group: arm = 1" in result.presentation.notes[0]


def test_a_row_whose_condition_rests_on_a_missing_value_is_left_out_and_counted(trial):
    with pytest.warns(UserWarning, match=f"{trial.y2.isna().sum()} rows where that rests.*Stata"):
        result = run(trial, treatment="offer", if_="y2 > 0")
    assert_close(by_treatment(result), {"offer": ols("y1 ~ offer", trial[trial.y2 > 0], "offer")})


def test_conditions_on_labels_text_and_dates(trial, tmp_path):
    trial["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(trial.age, "D")
    trial.loc[:20, "region"] = None
    labels = {"arm": {0: "Control", 1: "Cash", 2: "Books"}}
    rows = trial[(trial.arm < 2) & trial.region.notna() & (trial.age >= 31)]
    expected = {"offer": ols("y1 ~ offer", rows, "offer")}
    trial.to_stata(tmp_path / "a.dta", value_labels=labels, convert_dates={"day": "td"})
    for data, arms in ((tmp_path / "a.dta", "arm != 'Books'"), (trial, "arm < 2")):
        condition = f"{arms} & !missing(region) & day >= '2020-02-01'"
        assert_close(by_treatment(run(data, treatment="offer", if_=condition)), expected)


def test_missing_controls_get_a_dummy(trial):
    trial.loc[:30, "region"] = None
    result = run(trial, treatment="offer", controls=["y2", "i.region"], missing_controls="dummy")
    filled = trial.assign(
        lacks=trial.y2.isna(), y2=trial.y2.fillna(0), region=trial.region.fillna("?")
    )
    expected = ols("y1 ~ offer + y2 + lacks + C(region)", filled, "offer")
    assert_close(by_treatment(result), {"offer": expected})


def test_missing_codes_count_in_every_variable(trial):
    coded = trial.assign(y2=trial.y2.fillna(-99), arm=trial.arm.mask(trial.age > 65, -88))
    result = run(coded, outcomes="y2", treatment="offer", absorb="arm", missing=[-99, -88])
    rows = trial[trial.age <= 65].dropna()
    assert_close(by_treatment(result), {"offer": ols("y2 ~ offer + C(arm)", rows, "offer")})


@pytest.mark.parametrize("weighting", ["equal", "inverse-covariance"])
def test_an_index_is_the_same_in_each_specification(trial, weighting):
    parts = trial[["y1", "y2", "y3"]] * [1, 1, -1]
    control = parts[trial.offer == 0]
    scores = (parts - control.mean()) / control.std()
    shares = np.ones(3)
    if weighting != "equal":
        shares = np.linalg.inv(scores.cov()).sum(axis=1)
    trial["index"] = (scores * shares).sum(axis=1) / (scores.notna() * shares).sum(axis=1)
    result = run(
        trial,
        outcomes=[{"name": "all", "index": ["y1", "y2", "-y3"], "weighting": weighting}],
        treatment="offer",
        specification=[{}, {"treatment": "took", "instruments": "offer"}],
    )
    late = IV2SLS.from_formula("index ~ 1 + [took ~ offer]", trial).fit(debiased=True)
    expected = {
        "offer": ols("index ~ offer", trial, "offer"),
        "took": [late.params["took"], late.std_errors["took"]],
    }
    assert_close(by_treatment(result), expected)


def test_an_index_takes_the_declared_group_and_the_weights_in_its_sample(trial):
    rows = trial[trial.age > 30].copy()
    control = rows[rows.arm == 2]
    w, n = control.w / control.w.mean(), len(control)
    means = {y: (w * control[y]).mean() for y in ("y1", "y3")}
    rows["index"] = sum(
        (rows[y] - m) / np.sqrt((w * (control[y] - m) ** 2).sum() / (n - 1)) / 2
        for y, m in means.items()
    )
    keys = {"treatment": "age", "weights": "w", "if_": "age > 30", "control": "arm == 2"}
    result = run(trial, outcomes=[{"name": "both", "index": "y1 y3"}], **keys)
    assert_close(by_treatment(result), {"age": ols("index ~ age", rows, "age", rows.w)})


@pytest.mark.parametrize("shown", [[], ["y1"], [{"name": ["y1", "y2"], "scale": 3}]])
def test_a_mean_effect_is_a_combination_of_separate_regressions(trial, shown):
    outcomes = [*shown, {"name": "mean", "mean_effect": ["y1", "-y2"]}]
    result = run(trial, outcomes=outcomes, treatment="offer", controls="{outcome}_base")
    fits = {y: smf.ols(f"{y} ~ offer + {y}_base", trial).fit(cov_type="HC1") for y in ("y1", "y2")}
    weights = np.array([0.5, -0.5]) / trial.loc[trial.offer == 0, ["y1", "y2"]].std().to_numpy()
    stacked = postsel.stack(fits, "offer")
    expected = [weights @ stacked.params, np.sqrt(weights @ stacked.cov_params() @ weights)]
    found = {place.outcome: values for place, values in table(result).items()}
    np.testing.assert_allclose(found["mean"], expected, rtol=1e-8)
    assert len(selection_of(result).effects.names) == len(found)


def test_a_contrast_of_subgroups_is_formed_for_each_outcome_and_treatment(trial):
    keys = {"outcomes": ["y1", "y3"], "treatment": ["arm1", "arm2"], "by": "female"}
    found = table(run(trial, contrast="female=1 - female=0", **keys))
    gaps = {(p.outcome, p.treatment): v for p, v in found.items() if " - " in p.subgroup}
    expected = {}
    for y in keys["outcomes"]:
        for arm in keys["treatment"]:
            men, women = (
                ols(f"{y} ~ arm1 + arm2", rows, arm) for _, rows in trial.groupby("female")
            )
            expected[y, arm] = [women[0] - men[0], np.hypot(women[1], men[1])]
    assert_close(gaps, expected)


@pytest.mark.parametrize(
    "keys",
    [
        {"treatment": "took", "instruments": "offer"},
        {"treatment": "offer##female"},
        {"treatment": "offer#region", "controls": "i.region"},
        {"treatment": "offer#female", "controls": ["offer", "female"]},
        {"treatment": "both", "controls": ["offer", "female"], "control": "offer == 0"},
    ],
)
def test_the_control_mean_and_the_scale_use_one_group(trial, keys, recwarn):
    trial["both"] = trial.offer * trial.female
    plain, scaled = run(trial, **keys), run(trial, scale="control-sd", **keys)
    outcome, control = trial.y1[trial.offer == 0], origins(plain)[0].control
    assert control.basis != "zero"
    assert control.summary.mean == pytest.approx(outcome.mean())
    assert_close(table(scaled), {k: v / outcome.std() for k, v in table(plain).items()})
    doubts = [one for one in recwarn if one.category is postsel.PostSelectionWarning]
    assert not [one for one in doubts if "control group" in str(one.message)]


def test_a_doubtful_group_scales_only_with_a_warning(trial):
    trial["both"] = trial.offer * trial.female
    keys = {"treatment": "both", "controls": ["offer", "female"]}
    with pytest.warns(postsel.PostSelectionWarning, match="rows without both.*control="):
        run(trial, scale="control-sd", **keys)
    for kind in ("index", "mean_effect"):
        with pytest.raises(ValueError, match="State the control group"):
            run(trial, outcomes=[{"name": "all", kind: ["y1", "y3"]}], **keys)


def test_a_level_called_control_that_is_not_the_base(postsel_command, trial):
    labels = {0: "Cash", 1: "Control", 2: "Books", 8: "Lost", 9: "Lost"}
    trial.to_stata("a.dta", value_labels={"arm": labels})
    line = "run a.dta --outcomes y1 --method holm --digits 3 --treatment"
    wrong, right = (postsel_command(f"{line} {arm}") for arm in ("i.arm", "ib1.arm"))
    assert "use --treatment ib1.arm" in wrong.err
    assert "base level" not in right.err
    assert right.out == postsel_command(f"{line} 'ib(Control).arm'").out
    for printed in (wrong.out, right.out):
        assert f"Control mean {trial.y1[trial.arm == 1].mean():.3f}" in " ".join(printed.split())


def test_a_base_is_a_code_or_in_parentheses_a_label(trial, tmp_path):
    """Stata's encode gives the text 0, 1 and 2 the codes 1, 2 and 3."""
    path, labels = tmp_path / "a.dta", {1: "0", 2: "1", 3: "2"}
    trial.assign(arm=trial.arm + 1).to_stata(path, value_labels={"arm": labels})
    assert list(by_treatment(run(path, treatment="ib1.arm"))) == ["2.arm", "3.arm"]
    assert list(by_treatment(run(path, treatment="ib(1).arm"))) == ["1.arm", "3.arm"]


def test_the_note_names_the_cell_that_was_omitted(trial):
    result = run(trial, treatment="i.offer#i.female", if_="offer | female")
    assert list(by_treatment(result)) == ["1.offer#0.female", "1.offer#1.female"]
    assert "Omitted group: offer = 0, female = 1." in result.presentation.notes[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"treatment": "took##female", "instruments": "offer##female"}, "offer, offer#female."),
        (
            {"outcomes": {"name": "m", "mean_effect": "y?"}, "controls": "{outcome}_base"},
            "Controls: (outcome)_base.",
        ),
        (
            {"outcomes": {"name": "m", "mean_effect": "y?"}, "weights": "{outcome}_w"},
            "Weights: (outcome)_w.",
        ),
        (
            {
                "outcomes": ["y1", "y3", {"name": "y2", "controls": []}],
                "controls": "age",
                "missing_controls": "dummy",
            },
            "Controls: age (y1, y3). Missing controls are set to zero, with a dummy for each.",
        ),
        ({"outcomes": {"name": "m", "mean_effect": "y?"}, "by": "female"}, "each subgroup's own"),
        (
            {"family": [{"outcomes": {"name": "i", "index": ["y1", y]}} for y in ("y2", "y3")]},
            "i (Family 1): y1, y2. i (Family 2): y1, y3.",
        ),
    ],
)
def test_notes_say_what_was_run(trial, keys, words):
    data = trial.assign(y1_w=trial.w, y2_w=trial.age, y3_w=1)
    assert words in " ".join(run(data, **{"treatment": "offer"} | keys).presentation.notes)


def test_a_control_group_that_rests_on_the_order_of_factors_is_named(trial):
    with pytest.warns(UserWarning, match="female comes first"):
        result = run(trial, treatment="female#offer", controls="offer female")
    assert "Control group: female = 0." in result.presentation.notes[0]


def test_so_is_what_is_reassigned(trial):
    keys = {"treatment": "female#offer", "controls": "offer female", "control": "offer == 0"}
    with pytest.warns(UserWarning, match="reassigns female"):
        run(trial, method="rw", permute=True, reps=99, **keys)


def test_an_endogenous_control_is_pointed_out(trial):
    with pytest.warns(postsel.PostSelectionWarning, match="took#female is taken as exogenous"):
        run(trial, treatment="took", instruments="offer", controls="female took#female")


def test_a_name_is_not_taken_for_one_that_means_something_else(trial):
    data = trial.rename(columns={"y1": "q1_1", "y1_base": "q10", "w": "arm1_arm2"})
    for keys in ({"outcomes": "-y3"}, {"outcomes": "q1_1", "controls": "{stem}_0"}):
        with pytest.raises(ValueError, match="no column named"):
            run(data, treatment="offer", **keys)
    result = run(data, outcomes="Q1 1", treatment="arm1-arm2", controls="q_10")
    assert list(by_treatment(result)) == ["arm1", "arm2"]


def test_a_family_of_balance_leaves_the_controls_of_another_alone(trial):
    families = [{"outcomes": "y1_base", "controls": ""}, {"outcomes": "y1"}]
    with pytest.warns(postsel.PostSelectionWarning, match="takes in 'y1_base'"):
        result = run(trial, treatment="offer", controls="*_base", family=families)
    expected = [
        ols("y1_base ~ offer", trial, "offer"),
        ols("y1 ~ offer + y1_base + y2_base + y3_base", trial, "offer"),
    ]
    np.testing.assert_allclose(list(table(result).values()), expected)


def test_levels_that_share_a_label_stay_apart(postsel_command, trial):
    trial.to_stata("a.dta", value_labels={"arm": {0: "None", 1: "Aid", 2: "Aid"}})
    line = "run a.dta --outcomes y1 --method holm --treatment"
    assert "ib1.arm" in postsel_command(f"{line} 'ib(Aid).arm'").err
    assert "arm = 2" in postsel_command(f"{line} i.arm").out


def test_subgroups_of_a_date_are_named_by_it(postsel_command, trial):
    trial["wave"] = pd.to_datetime(np.where(trial.female, "2020-01-01", "2021-01-01"))
    trial.to_stata("a.dta", convert_dates={"wave": "td"})
    done = postsel_command("run a.dta --outcomes y1 --treatment offer --by wave --method holm")
    assert "wave = 2021-01-01" in done.out


def test_a_reassigned_interaction_is_formed_anew(trial):
    fit = smf.ols("y3 ~ offer * female", trial).fit(cov_type="HC1", use_t=True)
    scheme = postsel.Permutation(["offer", "offer:female"])
    for tested, keys in (
        (["offer", "offer:female"], {"treatment": "offer##female"}),
        ("offer:female", {"treatment": "offer#female", "controls": "offer female"}),
    ):
        expected = postsel.PostSelection(fit, tested).fit("rw", bootstrap=scheme, reps=99, rng=1)
        result = run(trial, outcomes="y3", method="rw", permute=True, reps=99, **keys)
        np.testing.assert_allclose(result.bootstrap_tvalues, expected.bootstrap_tvalues, atol=1e-8)


def test_outcomes_with_the_same_rows_share_a_design(trial, monkeypatch):
    from postsel.analysis import samples

    made, design = [], samples.Design
    monkeypatch.setattr(samples, "Design", lambda sample: made.append(1) or design(sample))
    run(trial, outcomes=["y1", "y2", "y3", "w"], treatment="offer", absorb="village")
    assert len(made) == 2


def test_a_job_that_cannot_fit_is_refused_beforehand(trial, monkeypatch):
    from postsel.util import memory

    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "installed_memory", lambda: 60_000)
    monkeypatch.setattr(memory, "_in_use", lambda: (0, 0))
    with pytest.raises(MemoryError, match=r"3 regressions on 400 rows would need.*fewer outcomes"):
        run(trial, outcomes=["y1", "y2", "y3"], treatment="offer")


def test_frames_of_pandas_and_polars_are_left_as_they_were(trial):
    polars = pytest.importorskip("polars", reason="polars is optional")
    keys = {"treatment": "i.region", "outcomes": ["y1", "y2"], "if_": "age > 20", "missing": 69}
    shuffled = trial.set_axis([7] * len(trial))
    before = shuffled.copy()
    expected = table(run(shuffled, **keys))
    pd.testing.assert_frame_equal(shuffled, before)
    frame = polars.DataFrame({name: column.tolist() for name, column in trial.items()})
    assert_close(table(run(frame, **keys)), expected)


def test_random_factorial_controls_span_what_a_formula_does(trial):
    """Whatever is omitted, the treatment's coefficient depends only on the span of the others."""
    rng = np.random.default_rng(0)
    spellings = {"i.region": "C(region)", "female": "C(female)", "ib2.arm": "C(arm)"}
    spellings |= {"c.age": "age", "c.w": "w"}
    for _ in range(12):
        words, terms = [], []
        for _ in range(rng.integers(1, 4)):
            names = list(rng.choice(list(spellings), rng.integers(2, 4), replace=False))
            sign = rng.choice(["#", "##"])
            words.append(sign.join(names))
            terms.append({"#": ":", "##": "*"}[sign].join(spellings[name] for name in names))
        design = dmatrix(" + ".join(terms), trial)
        basis = linalg.orth(design / np.linalg.norm(design, axis=0), 1e-9)
        fit = sm.OLS(trial.y1, np.column_stack([trial.offer, basis])).fit(cov_type="HC1")
        found = by_treatment(run(trial, treatment="offer", controls=words))["offer"]
        np.testing.assert_allclose(found, [fit.params.iloc[0], fit.bse.iloc[0]], rtol=1e-7)


def test_clusters_weights_and_effects_by_specification_agree_with_pyfixest(trial):
    pyfixest = pytest.importorskip("pyfixest", reason="pyfixest is optional")
    specifications = [
        {"absorb": "month stratum", "weights": "w"},
        {"absorb": "stratum#female", "treatment": "took", "instruments": "offer", "if": "age < 60"},
    ]
    result = run(trial, treatment="offer", cluster="village", specification=specifications)
    young = trial[trial.age < 60].assign(cell=trial.stratum * 2 + trial.female)
    errors = {"CRV1": "village"}
    fits = {
        "offer": pyfixest.feols("y1 ~ offer | month + stratum", trial, errors, weights="w"),
        "took": pyfixest.feols("y1 ~ 1 | cell | took ~ offer", young, errors),
    }
    for name, found in by_treatment(result).items():
        np.testing.assert_allclose(found, [fits[name].coef()[name], fits[name].se()[name]], 1e-6)


def test_a_categorical_keeps_its_base_and_booleans_are_dummies(trial, tmp_path):
    arms = pd.Categorical.from_codes(trial.arm, ["None", "Cash", "Books"])
    data = trial.assign(arm=arms, female=trial.female == 1)
    expected = {
        f"{name}.arm": ols("y1 ~ arm1 + arm2", trial, f"arm{k}")
        for k, name in ((1, "Cash"), (2, "Books"))
    }
    assert_close(by_treatment(run(data, treatment="i.arm")), expected)
    assert list(by_treatment(run(data, treatment="offer##female"))) == [
        "1.offer",
        "1.offer#1.female",
    ]
    data.to_csv(tmp_path / "a.csv", index=False)
    rows = trial[(trial.female == 1) | (trial.age > 40)]
    for source in (data, tmp_path / "a.csv"):
        result = run(source, treatment="offer", controls="i.female", if_="female | age > 40")
        assert_close(by_treatment(result), {"offer": ols("y1 ~ offer + female", rows, "offer")})


@pytest.mark.parametrize(("first", "control"), [("Drug", 1), ("No pill", 0), ("Control", 0)])
def test_a_placebo_is_the_control_group_unless_another_is(postsel_command, trial, first, control):
    trial.to_stata("a.dta", value_labels={"arm": {0: first, 1: "Placebo", 2: "Double dose"}})
    done = postsel_command("run a.dta --outcomes y1 --method holm --digits 3 --treatment i.arm")
    assert ("ib1.arm" in done.err) == (control == 1)
    assert f"Control mean {trial.y1[trial.arm == control].mean():.3f}" in " ".join(done.out.split())
