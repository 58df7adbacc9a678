"""Where options meet, headings and notes still say what was computed."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import postsel
from postsel import regression_table, summary_col
from postsel.inference.intervals import IntervalOptions
from postsel.tables import maketables
from postsel.tables.entries import read_entry
from postsel.tables.regression.cells import LINES, CellStyle
from tests.tables import examples, trial
from tests.tables.readers import csv_frame, notes_of, read_html

pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
BUILDERS = pytest.mark.parametrize(
    "build", [regression_table, summary_col, postsel.PostSelectionResults.summary]
)


def text_of(table):
    return " ".join(read_html(table).text.split())


def two_arms():
    families = {"Main": ["training"], "Other": ["cash"]}
    return postsel.PostSelection(trial.fits()["Income"], ["cash", "training"], families=families)


def planned(method):
    families = [
        {"title": "Work", "outcomes": ["employed", "income"]},
        {"title": "School", "outcomes": ["score"]},
    ]
    specifications = [{"title": "Raw"}, {"title": "Adj", "controls": "training", "method": method}]
    plan = {"treatment": "cash", "method": "holm", "family": families}
    return postsel.run(plan | {"specification": specifications}, trial.data())


@BUILDERS
def test_the_note_on_untested_effects_names_nothing_that_was_tested(build):
    result = two_arms().fit({"Main": "holm", "Other": "untested"})
    assert "cash: not tested" in notes_of(build(result))
    assert "Adj: not tested, so neither adjusted nor corrected." in build(planned("untested")).notes


@BUILDERS
def test_tests_are_told_apart_by_headings_that_the_table_shows(build):
    result = two_arms().fit({"Main": "holm", "Other": "none"})
    table = build(result, auto_notes=False, labels={"Main": "Primary"})
    assert {"Primary", "Other"} <= {row[0] for row in read_html(table).rows}
    assert "Main" not in text_of(build(result, labels={"Main": "Primary"}))
    text = text_of(build(planned("bonferroni")))
    assert "Raw: " in text
    assert "Adj: " in text
    assert "Work, School" not in text


def test_the_sides_that_are_stated_are_those_of_all_that_a_rule_tests():
    families = {"A": examples.OUTCOMES[:1], "B": examples.OUTCOMES[1:2], "C": examples.OUTCOMES[2:]}
    model, sides = examples.model(families=families), ["greater", "less", "two-sided", "two-sided"]
    result = model.fit({"A": "holm", "B": "holm", "C": "sidak"}, alternative=sides)
    assert "A, B: Holm, mixed alternatives" in text_of(result.summary())
    result = model.fit({"A": "holm", "B": "untested", "C": "untested"}, alternative=sides)
    assert "Holm, one-sided (greater)" in text_of(result.summary())
    assert "leaves out the untested families" in result.guarantee()


@pytest.mark.parametrize("method", ["holm", "wald"])
def test_two_families_that_differ_only_in_their_event_are_not_said_to_be_one(method):
    model = examples.model(families={"A": examples.OUTCOMES[:2], "B": examples.OUTCOMES[2:]})
    notes = notes_of(regression_table(model.fit(method, top={"A": 1})))
    assert "each family" in notes
    assert "2 effects" not in notes


def test_a_familys_test_is_tied_to_its_result_where_the_others_differ():
    model = examples.model(families={"A": examples.OUTCOMES[:2], "B": examples.OUTCOMES[2:]})
    mixed = model.fit({"A": "wald", "B": "none"})
    assert "Two (A): The joint" in notes_of(summary_col({"One": model.fit(), "Two": mixed}))
    assert " A: The joint" in notes_of(summary_col({"One": mixed, "Two": mixed}))
    assert "Joint p-value" in text_of(regression_table(mixed, one_line=True))
    assert "family" not in text_of(
        summary_col([model.fit(), model.fit("untested")], auto_notes=False)
    )


@pytest.mark.parametrize("build", [regression_table, summary_col])
def test_a_plans_notes_are_not_stated_of_the_results_beside_it(build):
    plan = {"treatment": "cash", "outcomes": ["income", "score"], "method": "holm"}
    results = {
        "Raw": postsel.run(plan, trial.data(), labels={"income": "Earnings"}),
        "Adjusted": postsel.run(plan | {"controls": ["training"]}, trial.data()),
    }
    assert build(results).notes[0] == "Adjusted: Controls: training."
    assert "Earnings" in text_of(build(results))


def test_a_treatment_has_one_row_with_and_without_an_interaction():
    outcomes = [{"name": "income"}, {"name": "score", "treatment": "cash##female"}]
    result = postsel.run(
        {"treatment": "cash", "method": "holm", "outcomes": outcomes}, trial.data()
    )
    assert list(csv_frame(regression_table(result, footer=[])).index) == ["cash", "cash × female"]


def test_a_mean_keeps_its_digits_beside_effects_that_are_scaled_up():
    result = postsel.PostSelection(trial.fits()["Employed"], ["cash", "training"], scale=1e-5).fit()
    assert "0.501" in text_of(regression_table(result))


def test_a_one_sided_test_of_another_value_is_not_for_a_positive_effect():
    result = examples.model().fit(alternative=["greater", *["two-sided"] * 3], null=-0.2)
    notes = notes_of(result.summary(auto_notes="full"))
    assert "one-sided for an effect above its null value (Earnings)" in notes
    assert maketables.coef_table(result).index[0] == "Earnings (p against -0.2)"


def test_a_null_value_is_stated_with_the_effects_that_have_it():
    result = examples.model(targets=["Commute time"]).fit(null=0.1)
    assert "against 0.1; for targets, against zero." in notes_of(result.summary())
    result = examples.model().fit(null=[0.1, 0.1, 0.1, 0])
    assert "0.1 for Earnings; Hours worked; Employed, and" in notes_of(result.summary())


@pytest.mark.parametrize(
    ("method", "top"), [("untested", 1), ({"Main": "holm", "Other": "untested"}, {"Other": 1})]
)
def test_a_ranking_that_would_be_ignored_is_refused(method, top):
    with pytest.raises(ValueError, match="ranks nothing in an untested family"):
        two_arms().fit(method, top=top)


def test_usual_intervals_that_are_widened_say_so():
    widened = "Unconditional 95% intervals are Bonferroni-adjusted for 9 effects"
    assert widened in notes_of(regression_table(trial.result(), joint=True, one_line=True))
    assert widened not in notes_of(regression_table(trial.result(), joint=True))


@pytest.mark.parametrize(
    ("kind", "lines"), [("simultaneous", LINES), ("conditional", ["estimate", "se", "interval"])]
)
def test_a_corrected_interval_never_shares_the_heading_of_a_usual_figure(kind, lines):
    intervals = IntervalOptions(kind=kind)
    effects = read_entry((), trial.result(), intervals).effects.values()
    style = CellStyle.checked(lines, False, "adjusted", False, effects, intervals)
    for groups in style.splits(style.lines, thin=False):
        assert len(groups) == 1 or groups[-1] == ["interval"]


def test_means_under_a_one_line_table_keep_their_columns():
    frame = csv_frame(regression_table(trial.result(), one_line=True, transpose=False))
    control = trial.data().query("cash + training == 0").income
    found = frame.loc[["Control mean", "Control SD"], "Income / estimate"]
    assert found.tolist() == pytest.approx([control.mean(), control.std()])


def test_arms_with_the_same_mean_are_both_shown():
    data = pd.DataFrame({"arm": np.repeat(["none", "cash", "food"], 64)})
    data["y"] = 1.0 * (np.arange(192) % 64 < np.repeat([16, 32, 32], 64))
    fit = smf.ols("y ~ C(arm, Treatment('none'))", data).fit(cov_type="HC1")
    table = regression_table(postsel.PostSelection(fit, "C(*").fit(), footer=["treated mean"])
    assert [row[0] for row in read_html(table).rows[-3:-1]] == ["Mean, cash", "Mean, food"]


@BUILDERS
def test_names_are_sorted_as_they_print(build):
    table = build(examples.fitted(), sort="name", labels={"Hours worked": "Annual hours"})
    assert csv_frame(table).index[0] == "Annual hours"


def test_a_labelling_function_is_given_single_levels():
    table = regression_table({"New": planned("holm")}, labels=str.upper, auto_notes=False)
    assert "NEW, RAW" in text_of(table)


@BUILDERS
def test_an_insignificant_winner_is_not_said_to_be_omitted(build):
    result = examples.model(examples.ESTIMATES / 10).fit(top=1, condition="rank")
    notes = notes_of(build(result, significant_only=True))
    assert "unless they rank first" in notes or "or first-ranked" in notes


def test_significant_effects_that_do_not_rank_first_are_not_denied():
    result = examples.model([0.5, 0.6], [0.1, 1.0], ["a", "b"]).fit(top=1)
    assert maketables.coef_table(result).index[0] == "No significant effect ranks first"


def test_hybrid_intervals_for_separate_rankings_promise_only_within_families():
    families = {"A": examples.OUTCOMES[:2], "B": examples.OUTCOMES[2:]}
    result = examples.model(families=families).fit(top=1, condition="rank")
    assert "That holds within each family." in notes_of(result.summary(kind="hybrid"))


def test_a_density_is_refused_for_the_true_reason():
    with pytest.raises(ValueError, match="in an untested family"):
        two_arms().fit({"Main": "holm", "Other": "untested"}).plot_density("cash")
    with pytest.raises(ValueError, match="ranked first"):
        examples.model().fit(top=1, condition="rank").plot_density("Commute time")


def test_a_detectable_effect_shows_its_distance_from_a_far_null_value():
    model = examples.model([0.0], 0.1, ["y"])
    table = postsel.power_table(model.minimum_detectable(null=500, simulations=4000))
    assert float(read_html(table).rows[-2][1]) == pytest.approx(500.28, abs=0.01)
    assert "against 500," in notes_of(table)


def test_a_power_table_keeps_labels_that_happen_to_be_in_a_familys_title():
    names = [("y", "a"), ("y", "b")]
    model = examples.model([0.0, 0.0], 0.1, names, families={"Labour": names})
    table = postsel.power_table(model.minimum_detectable(simulations=1000))
    assert csv_frame(table, 3).index.tolist() == [("Labour", *name) for name in names]
