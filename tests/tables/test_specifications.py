"""The table that papers print: groups' means, usual figures, and specifications side by side."""

import os
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import postsel
from postsel import regression_table
from tests.tables import trial
from tests.tables.readers import by_label, compile_pages, csv_frame, notes_of, read_html

IV2SLS = pytest.importorskip("linearmodels", reason="needs linearmodels").IV2SLS
OUTCOMES = ["income", "hours", "health"]
TERMS = {"ITT": "offer", "LATE": "took"}


@cache
def data():
    """A simulated trial in which some of those offered take up."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"offer": np.arange(600) % 2.0, "dose": rng.integers(0, 4, 600)})
    frame["took"] = frame.offer * (rng.random(600) < 0.7)
    for name, effect in zip(OUTCOMES, [1.0, 0.0, -0.9], strict=True):
        frame[name] = 5 + effect * frame.took + rng.normal(size=600)
    return frame


@cache
def fits():
    found = {}
    for y in OUTCOMES:
        found[y, "ITT"] = smf.ols(f"{y} ~ offer", data()).fit(cov_type="HC0")
        found[y, "LATE"] = IV2SLS.from_formula(f"{y} ~ 1 + [took ~ offer]", data()).fit()
    return found


def together(families):
    params = {label: [TERMS[label[1]]] for label in fits()}
    return postsel.PostSelection(fits(), params, families=families).fit("holm")


def apart():
    return {
        title: postsel.PostSelection({y: fits()[y, title] for y in OUTCOMES}, term).fit("holm")
        for title, term in TERMS.items()
    }


def planned(**keys):
    late = {"title": "LATE", "treatment": ["took"], "instruments": ["offer"]}
    plan = {"treatment": ["offer"], "method": "holm", "specification": [{"title": "ITT"}, late]}
    return postsel.run(plan | keys, data())


def by_specification(**options):
    result = together({title: [title] for title in TERMS})
    return regression_table(result, specifications=list(TERMS), **options)


def test_one_line_holds_the_groups_and_the_fits_own_figures():
    footer = ["treated mean", "treated-sd", "control mean", "control_sd", "first-stage F"]
    table = by_specification(one_line=True, footer=footer, alpha=0.1)
    shown = csv_frame(table).drop("First-stage F")
    assert list(shown.index) == OUTCOMES
    for group, offer in {"Treated": 1, "Control": 0}.items():
        expected = data()[data().offer == offer][OUTCOMES].agg(["mean", "std"]).T
        np.testing.assert_allclose(shown.filter(like=f"/ {group} /"), expected)
    for (y, title), fit in fits().items():
        term = TERMS[title]
        bounds = fit.conf_int(0.1 if title == "ITT" else 0.9).loc[term]
        cell = shown.loc[y, [f"{title} / {x}" for x in ("estimate", "lower", "upper", "p")]]
        np.testing.assert_allclose(cell.tolist(), [fit.params[term], *bounds, fit.pvalues[term]])
    fit, rows = fits()["hours", "ITT"], by_label(table)
    printed = "{:.3f} ({:.3f}, {:.3f})".format(fit.params.offer, *fit.conf_int(0.1).loc["offer"])
    assert rows["hours"][2:4] == [printed.replace("-", "−"), f"{fit.pvalues.offer:.3f}"]
    first_stage = smf.ols("took ~ offer", data()).fit(cov_type="HC0").tvalues.offer ** 2
    strength = [float(cell) for cell in rows["First-stage F"] if cell]
    assert strength == [pytest.approx(first_stage, rel=0.01)]
    assert "Effects of offer (ITT) and took (LATE)." in table.notes


@pytest.mark.parametrize("options", [{"one_line": True}, {}, {"transpose": False}], ids=str)
def test_a_plan_one_result_and_several_give_the_same_table(options):
    results = [planned(outcomes=OUTCOMES), apart()]
    tables = [by_specification(**options), *(regression_table(each, **options) for each in results)]
    first, *others = map(csv_frame, tables)
    assert first.filter(like="/ estimate").notna().all(axis=None)
    for other in others:
        assert list(other.columns) == list(first.columns)
        assert list(other.index) == list(first.index)
        np.testing.assert_allclose(other.filter(like="/ estimate"), first.filter(like="/ estimate"))


def test_families_are_panels_that_the_specifications_share():
    groups = {"Work": OUTCOMES[:2], "Body": OUTCOMES[2:]}
    families = {(f, t): [(y, t) for y in own] for f, own in groups.items() for t in TERMS}
    plan = [{"title": title, "outcomes": own} for title, own in groups.items()]
    for table in (
        regression_table(together(families), specifications=list(TERMS), one_line=True),
        regression_table(planned(family=plan, one_line=True)),
    ):
        assert list(csv_frame(table, 2).index[:-1]) == [(f, y) for f in groups for y in groups[f]]
        assert [row[0] for row in read_html(table).rows[2:6]] == ["Work", *OUTCOMES]


def test_an_outcome_in_two_families_has_a_line_and_a_sample_in_each():
    halves = {"Low": "dose < 1", "High": "dose >= 1"}
    plan = [{"title": t, "outcomes": OUTCOMES[:2], "if": own} for t, own in halves.items()]
    with pytest.warns(postsel.errors.Note):
        shown = csv_frame(regression_table(planned(family=plan), one_line=True), 2)
    assert shown["N"].to_dict() == {
        (title, y): len(data().query(own)) for title, own in halves.items() for y in OUTCOMES[:2]
    }


def test_rows_keep_the_order_of_the_plan_and_differing_samples_their_own_means():
    outcomes = [{"name": "Overall", "mean_effect": OUTCOMES}, "hours"]
    parts = [{"title": "All"}, {"title": "Some", "if": "offer == 1 | dose > 0"}]
    with pytest.warns(postsel.errors.Note):
        result = planned(outcomes=outcomes, specification=parts)
    assert csv_frame(result.summary(), 2).index[0][0] == "Overall"
    shown = csv_frame(regression_table(result, one_line=True))
    assert list(shown.index) == ["Overall", "hours"]
    for title, rows in {"All": data(), "Some": data().query(parts[1]["if"])}.items():
        means = shown.loc["hours"].filter(regex=f"^{title} / Mean.*mean$")
        np.testing.assert_allclose(means, rows.groupby("offer").hours.mean()[::-1])


def test_under_fixed_digits_a_bound_near_zero_shows_just_its_sign():
    result = postsel.PostSelection.from_estimates(
        [1.959, 1.961], bse=[1, 1], names=["a", "b"]
    ).fit()
    rows = by_label(regression_table(result, one_line=True, digits=2))
    assert [rows[name][0] for name in "ab"] == ["1.96 (−0.00, 3.92)", "1.96 (0.00, 3.92)"]


def test_specifications_of_one_outcome_are_columns_under_it():
    results = {
        title: postsel.PostSelection({"Income": smf.ols(formula, data()).fit()}, "offer").fit()
        for title, formula in {"Raw": "income ~ offer", "Full": "income ~ offer + dose"}.items()
    }
    table = regression_table(results, extra_rows={"Controls": {"Raw": False, "Full": True}})
    assert read_html(table).rows[:2] == [["", "Income", "Income"], ["", "Raw", "Full"]]
    assert by_label(table)["Controls"] == ["No", "Yes"]


def test_a_plan_words_every_table_unless_the_call_does():
    keys = {"caption": "Main", "alpha": 0.1, "size": "small", "labels": {"income": "Pay"}}
    result = planned(outcomes=OUTCOMES, **keys)
    for build in (regression_table, postsel.summary_col, type(result).summary):
        text = build(result).as_latex()
        assert all(part in text for part in (r"\caption{Main}", r"90\%", r"\small", "Pay"))
        assert "Two-stage least squares" in notes_of(build(result))
        text = build(result, 0.2, labels={"income": "Wage"}).as_latex(size="tiny")
        assert all(part in text for part in (r"80\%", r"\tiny", "Wage"))


@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_a_weak_instruments_pivot_is_named_and_its_unbounded_interval_printed():
    frame = data().assign(weak=0.05 * data().offer + data().hours.to_numpy()[::-1])
    fit = IV2SLS.from_formula("income ~ 1 + [weak ~ offer]", frame).fit()
    result = postsel.PostSelection(fit, "weak").fit(top=1, condition="rank", weak_iv=True)
    assert np.isinf(result.conf_int()).any(axis=None)
    for table in (regression_table(result), postsel.summary_col(result), result.summary()):
        assert all(part in read_html(table).text for part in ("Anderson-Rubin", "∞", "unbounded"))


def test_each_arm_has_its_own_mean():
    table = regression_table(trial.result(), footer=["treated mean", "control sd"])
    shown, frame = csv_frame(table)["Income / estimate"], trial.data()
    for arm in ("cash", "training"):
        assert shown[f"Mean, {arm}"] == pytest.approx(frame.income[frame[arm] == 1].mean())
    assert not shown.filter(like="Mean, cash - training").size  # a contrast has no arm
    assert shown["Control SD"] == pytest.approx(frame.income[frame.village % 3 == 0].std())


def test_rows_at_zero_are_no_control_group_unless_they_are_declared_one():
    fit, mean = smf.ols("income ~ dose", data()).fit(), data().query("dose == 0").income.mean()
    for control, heading in {None: "Mean where dose = 0", "dose == 0": "Control mean"}.items():
        table = regression_table(postsel.PostSelection(fit, "dose", control=control).fit())
        assert csv_frame(table).iloc[:, 0].filter(regex="[Mm]ean").to_dict() == {
            heading: pytest.approx(mean)
        }


def test_stars_can_follow_the_unadjusted_pvalues():
    options = {"lines": ["estimate", "unadjusted p", "p"], "stars": [0.05]}
    result = postsel.PostSelection.from_estimates([2.1, 0.1, 0.2], bse=[1] * 3, names=list("abc"))
    for source, mark in {"adjusted": "", "unadjusted": "*"}.items():
        table = regression_table(result.fit("bonferroni"), stars_from=source, **options)
        assert by_label(table)["a"] == [f"2.10{mark}", "0.036", "[0.107]"]
        assert f"{source.capitalize()} p-values up to *0.05." in table.notes


def test_a_narrow_page_has_the_corrected_figures_under_the_usual_ones(tmp_path):
    table = by_specification(one_line=True, footer=[])
    (page,), log = compile_pages(tmp_path, [table.as_latex()])
    assert "Overfull" not in log
    shown, lines = csv_frame(table), page.replace("−", "-").splitlines()
    below = lines[1 + next(i for i, line in enumerate(lines) if "health" in line)]
    assert below.split()[0] == "Corrected"
    expected = shown.loc["health"].filter(like="corrected")
    assert re.findall(r"-?\d+\.\d+", below) == [f"{x:.3f}" for x in expected]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"specifications": ["ITT", "LAET"]}, "Did you mean 'LATE'"),
        ({"specifications": ["ITT"]}, "exactly one level"),
        ({"sort": "pvalues"}, "'p'"),
        ({"stars_from": "raw"}, "'unadjusted'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        regression_table(together(None), **options)


@pytest.mark.filterwarnings("ignore::postsel.errors.Note")
@pytest.mark.parametrize("name", ["table2", "etable4"])
def test_the_wellness_studys_28_outcomes_fit_one_page(name, tmp_path):
    if not (source := os.environ.get("POSTSEL_WELLNESS")):
        pytest.skip("set POSTSEL_WELLNESS to the study's biometrics.dta")
    plan = Path(__file__).parents[2] / "examples" / "wellness" / f"{name}.toml"
    table = regression_table(postsel.run(plan, source, reps=1999))
    # LaTeX does not complain of a turned float that is too tall, so its box is measured.
    measured = r"\setbox2\vbox{%s}\typeout{HEIGHT \the\dimexpr\ht2+\dp2}\box2"
    head, _, *body, foot = table.as_latex().splitlines()
    boxed = "\n".join([head, measured % "\n".join([r"\centering", *body, ""]), foot])
    (page,), log = compile_pages(tmp_path, [boxed], r"\usepackage{rotating}")
    assert not re.search("Overfull|too large", log)
    inches = float(re.search(r"HEIGHT ([\d.]+)pt", log)[1]) / 72.27
    assert inches <= (6.5 if "sideways" in head else 9)
    estimates = csv_frame(table, 2).filter(like="/ estimate")
    assert len(estimates) == 30
    assert all(f"{abs(x):.2f}" in page for x in estimates.to_numpy().flat)
