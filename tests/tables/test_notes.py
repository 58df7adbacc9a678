import itertools
import re
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm

import postsel
from postsel import regression_table, summary_col
from postsel.inference.cautions.covariance import GuessedMatching
from postsel.matching.guess import Guess
from tests.tables import examples, trial
from tests.tables.readers import csv_frame, notes_of, read_html

BUILDERS = pytest.mark.parametrize(
    "build", [regression_table, summary_col, postsel.PostSelectionResults.summary]
)
pytestmark = pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")


def words(table):
    return len(notes_of(table).split())


def screen(table):
    return " ".join(table.as_text().split())


@pytest.fixture(scope="module")
def varied():
    plain, grouped = trial.model(["cash"]), trial.model(["cash"], families=trial.FAMILIES)
    methods = ["none", "holm", "fdr_tsbky", "lehmann-romano", "wald", "romano-wolf"]
    grid = zip(methods, itertools.cycle(["superset", "individual", "equal"]), [plain, grouped] * 3)
    results = [m.fit(method, condition=event, reps=199, rng=1) for method, event, m in grid]
    return [*results, trial.by_sex(), plain.fit(alternative=["greater", "less", "two-sided"])]


@BUILDERS
def test_notes_keep_to_seventy_words_and_full_notes_add_the_guarantee(varied, build):
    for result, joint in itertools.product(varied, [False, True]):
        table = build(result, joint=joint)
        assert words(table) <= 70, table.notes
        assert not re.search(r'\w="|\(\)', notes_of(table))  # no Python in a manuscript
    assert result.guarantee() in build(result, auto_notes="full").notes
    assert build(result, auto_notes=False).notes == []


@cache
def few_clusters():
    """A result with a caution, from 16 villages."""
    fits = {y: trial.regress(y, trial.data().village.between(6, 21)) for y in trial.OUTCOMES}
    options = {"condition": "individual", "reps": 999, "rng": 12345, "small_sample": True}
    return postsel.PostSelection(fits, "cash").fit("romano-wolf", **options)


def test_the_longest_method_is_stated_beside_a_caution():
    table, cautions = regression_table(few_clusters(), stars=True), few_clusters().settings.cautions
    assert words(table) <= 70
    stated = ["Romano-Wolf", "5%", "Student pivot", "the effect is significant", "16 clusters"]
    for fact in [*stated, *cautions]:
        assert fact in notes_of(table)
    for fact in ["wild cluster", "999 draws", "seed 12345"]:
        assert fact in notes_of(regression_table(few_clusters(), digits=1))
        assert fact in screen(table)


def test_two_cautions_keep_to_seventy_words(monkeypatch):
    result = few_clusters()
    guess = GuessedMatching(np.arange(3), Guess("rows"))
    monkeypatch.setattr(result, "_cautions", (guess, *result._cautions))
    table = regression_table(result, stars=True, digits=1)
    assert words(table) <= 70
    assert {"The matching of rows across fits is a guess.", *result.settings.cautions} <= set(
        table.notes
    )


@BUILDERS
def test_unbounded_intervals_are_printed_and_explained(build):
    model = examples.model([2.9, 5, 2.2], 1.0, ["a", "b", "c"], 0.5, df=8)
    result = model.fit(small_sample=True)
    unbounded = result.conf_int().query("lower == -inf or upper == inf")
    assert list(unbounded.index) == ["a", "b"]
    table = build(result)
    assert "Intervals for a and b are unbounded" in notes_of(table)
    assert r"$\infty$" in table.as_latex()
    bounds = csv_frame(table).loc["b"].filter(regex="(?i)^(corrected|cond).*(lower|upper)")
    assert bounds.tolist() == unbounded.loc["b"].tolist()


def test_a_guessed_matching_is_noted_and_a_declared_one_is_not():
    rng = np.random.default_rng(0)
    design = sm.add_constant(rng.normal(size=200))
    fits = {name: sm.OLS(rng.normal(size=200), design).fit(cov_type="HC1") for name in "ab"}
    for options, guessed in [({}, True), ({"id": np.arange(200)}, False)]:
        result = postsel.PostSelection(fits, "x1", **options).fit()
        assert ("guess" in notes_of(regression_table(result))) == guessed
    assert re.search("Overlap:.*200 rows", result.summary().as_text())


@BUILDERS
def test_cautions_of_the_fit_are_noted_and_a_summary_states_the_overlap(build):
    result = few_clusters()
    assert "effective degrees of freedom" in result.settings.cautions[0]
    assert result.settings.cautions[0] in build(result).notes
    assert "Student pivot" in screen(build(result))
    assert result.settings.overlap in screen(build(result, auto_notes="full"))
    assert re.search("Overlap: +the fits share", result.summary().as_text())


@BUILDERS
@pytest.mark.parametrize("auto_notes", [True, "full"])
def test_a_clear_target_is_not_called_insignificant(build, auto_notes):
    result = examples.model([0.05, 0.5], 0.1, ["Lead", "Lag"], targets="Lag").fit()
    notes = notes_of(build(result, auto_notes=auto_notes)).lower()
    assert "no tested effect is significant" in notes
    assert "no effect is significant" not in notes


@pytest.mark.parametrize(
    ("method", "options", "phrase"),
    [
        ("fdr_tsbky", {}, "sharpened q-values in brackets"),
        ("fdr_bh", {"level": 0.1}, "false discovery rate of 10%"),
        ("none", {}, "with no adjustment"),
        ("wald", {}, "given that the joint test rejects"),
        ("lehmann-romano", {"gamma": 0.2}, "exceeds 0.2"),
        ("westfall-young", {"reps": 499, "rng": 3}, "499 Gaussian draws, seed 3"),
        ("holm", {"condition": ["Earnings"]}, "n.r.: significant"),
    ],
)
def test_each_rule_is_described(method, options, phrase):
    assert phrase in notes_of(regression_table(examples.model().fit(method, **options)))


def test_randomisation_inference_is_not_called_a_bootstrap():
    draws = postsel.Permutation(["cash", "training"])
    result = trial.model(["cash", "training"]).fit("romano-wolf", bootstrap=draws, reps=199, rng=1)
    for table in (regression_table(result), result.summary()):
        assert "randomisation inference" in screen(table).lower()
        assert "bootstrap" not in screen(table).lower()


@BUILDERS
def test_noise_is_noted_where_seeds_disagree_and_only_there(build):
    def fitted(tvalue, seed=0):
        return examples.model([tvalue, 0.0], 1.0, ["a", "b"]).fit("rw", reps=999, rng=seed)

    reruns = [fitted(2.9, seed) for seed in range(20)]
    spread = np.std([[*run.params, *run.conf_int().loc["a"]] for run in reruns], axis=0).max()
    table = build(fitted(2.9))
    stated = re.search(r"for a are simulation noise \(error ([\d.]+)\)", notes_of(table))
    assert spread / 2 < float(stated[1]) < 2 * spread
    assert "larger number as reps" in screen(table)
    assert "noise" not in screen(build(fitted(2.9), digits=0))
    assert "noise" not in screen(build(fitted(9.0)))


def test_advice_on_a_long_interval_leads_with_the_individual_event_where_that_applies():
    def advice(condition="equal", **options):
        model = examples.model([5.0, 1.95, 1.0], 1.0, ["a", "b", "c"], 0.9, **options)
        return screen(model.fit("none", condition=condition).summary())

    assert re.search('condition="individual".*before seeing the results.*kind=', advice())
    assert "diagnostics()" in advice(targets="c")
    assert "individual" not in advice(targets="c")  # which refuses targets


def test_sample_sizes_survive_a_target_across_fits_and_show_where_they_vary():
    result = trial.by_sex()
    summary = result.summary()
    assert re.search("Observations: +420 to 450", summary.as_text())
    assert [row[-1] for row in read_html(summary).rows[2:7]] == ["N", "450", "450", "420", "420"]
    assert csv_frame(summary, stubs=3).columns[-1] == "Conditional / p"
    assert "N = 420 to 450." in summary_col(result).notes


def test_families_are_panels_of_the_summary_and_the_comparison():
    model = trial.model(["cash"], families=trial.FAMILIES)
    results = [model.fit(method) for method in ("holm", "fdr_bh")]
    expected = [(family, name) for family, names in trial.FAMILIES.items() for name in names]
    for table in (results[0].summary(), summary_col(results)):
        assert list(csv_frame(table, stubs=2).index) == expected
    assert "within each family" in notes_of(summary_col(results))
    assert "within each family" in read_html(results[0].summary()).text
    assert read_html(summary_col(results, rows="results")).rows[0][1::3][:2] == ["Work"] * 2
    mixed = summary_col({"Apart": results[0], "Together": trial.model(["cash"]).fit()})
    assert "Work" not in mixed.as_text()
    assert "within each family (Apart) or for 3 effects (Together)" in notes_of(mixed)
