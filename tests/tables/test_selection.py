"""What each table says of families, rankings and null values, and the order and names of rows."""

import re

import numpy as np
import pytest
import statsmodels.formula.api as smf

import postsel
from postsel import regression_table, summary_col
from postsel.inference import simulation
from postsel.tables.numbers import format_bound
from tests.tables import examples, trial
from tests.tables.readers import by_label, csv_frame, notes_of, read_html

BUILDERS = pytest.mark.parametrize(
    "build", [regression_table, summary_col, postsel.PostSelectionResults.summary]
)
NAMES = ["c", "a", "e", "b", "d"]


def five(**options):
    return examples.model(
        [4.0, -7.0, 6.0, 0.5, 5.0], [1.0, 1.0, 0.5, 1.0, 0.7], NAMES, 0, **options
    )


def order(table):
    return "".join(row[0] for row in read_html(table).rows if row[0] in NAMES)


@BUILDERS
def test_rows_are_sorted_and_omitted_within_their_families(build):
    result = five().fit()
    sorts = {"none": "caebd", "p": "edacb", "estimate": "edcba", "size": "aedcb", "name": "abcde"}
    assert {sort: order(build(result, sort=sort)) for sort in sorts} == sorts
    table = build(five(families={"F": NAMES[:2], "G": NAMES[2:]}).fit(), sort="name")
    assert order(table) == "acbde"
    table = build(result, significant_only=True)
    assert (order(table), "omitted" in notes_of(table)) == ("caed", True)


@BUILDERS
def test_a_ranking_sorts_the_rows_and_is_stated(build):
    table = build(five().fit(top=2, order="absolute", condition="individual"))
    assert order(table) == "aedcb"
    assert "significant and among the 2 largest in absolute value" in notes_of(table)
    assert "n.r.: significant, but not among the 2 largest" in notes_of(table)
    assert [name for name in NAMES if "n.r." in by_label(table)[name]] == ["c", "d"]
    table = build(five().fit(top=1, condition="rank"), kind="hybrid")
    assert "Conditioning event: which estimate is the largest." in notes_of(table)
    table = build(five().fit(top=2, order="smallest", condition="rank"), significant_only=True)
    assert order(table) == "abcde"  # b is not significant, but is reported
    assert "given which estimates are the 2 smallest" in notes_of(table)


@BUILDERS
def test_each_family_has_its_own_test_and_an_untested_one_no_correction(build):
    model = five(families={"Leads": ["b"], "Lags": ["c", "a"], "Indices": ["e", "d"]})
    result = model.fit(
        {"Leads": "wald", "Lags": "holm", "Indices": "untested"},
        level={"Leads": 0.1, "Lags": 0.01},
        condition={"Leads": "equal", "Lags": "individual"},
    )
    table = build(result)
    text = " ".join(read_html(table).text.split())
    assert re.search(r"Leads: [^:]*Wald", text)
    assert re.search(r"Lags: [^:]*Holm", text)
    assert re.search(r"Leads: [^:]*(10%|0\.1\b).*Lags: [^:]*(1%|0\.01)", text)
    assert "does not reject (Leads) and that the effect is significant (Lags)" in text
    assert text.count("Indices: not tested, so neither adjusted nor corrected.") == 1
    assert not re.search("nan|by family|†|Blank", text)
    shown = csv_frame(table, 2).filter(regex="(?i)(^|/ )(corrected|conditional).*lower")
    assert shown.iloc[:, 0].dropna().index.tolist() == [("Lags", "c"), ("Lags", "a")]


@BUILDERS
def test_a_null_value_is_stated_and_a_bound_shows_its_side_of_it(build):
    result = examples.model([2.96, 9.0], 1.0, ["a", "b"], 0).fit("none", null=1)
    options = {"lines": ["estimate", "usual interval"]} if build is regression_table else {}
    table = build(result, **options)
    assert "against 1, not zero" in notes_of(table)
    assert "1.00004" in " ".join(by_label(table)["a"])


def test_a_printed_bound_is_on_its_own_side_of_any_null():
    rng = np.random.default_rng(0)
    for _ in range(500):
        null = round(rng.normal(), rng.integers(5))
        value = null + rng.normal() * 10.0 ** -rng.integers(9)
        printed = float(format_bound(value, int(rng.integers(4)), 1.0, null))
        assert np.sign(printed - null) == np.sign(value - null)


@BUILDERS
@pytest.mark.filterwarnings("ignore::postsel.PostSelectionWarning")
def test_cautions_name_effects_by_the_tables_labels(build):
    result = examples.model([2.23, 0.0], 1.0, ["a", "b"]).fit("rw", reps=999, rng=0)
    table = build(result, labels=str.upper)
    assert "Other draws could change the significance of A." in table.notes


@BUILDERS
def test_default_digits_are_those_that_other_seeds_give_too(build, monkeypatch):
    monkeypatch.setattr(simulation, "_MOST_REPS", 9999)

    def printed(seed, reps="auto", **options):
        result = examples.model([2.9, 0.0], 1.0, ["a", "b"]).fit("rw", reps=reps, rng=seed)
        table = build(result, **options)
        cells = by_label(table)["a"]
        corrected = cells[6:9] if build.__name__ == "summary" else cells[-2:]
        return re.findall(r"−?\d+\.?\d*", " ".join(corrected))[-3:], notes_of(table)

    estimates = [float(printed(seed, digits=3)[0][0]) for seed in range(8)]
    assert np.std(estimates) > 0.01
    figures, notes = printed(0)
    assert [len(figure.partition(".")[2]) for figure in figures] == [1, 1, 1]
    assert "Omitted digits for a" in notes
    figures, notes = printed(0, digits=3)
    assert [len(figure.partition(".")[2]) for figure in figures] == [3, 3, 3]
    assert "Last digits for a" in notes
    chosen, notes = printed(0, reps=9999)
    assert all(len(figure.partition(".")[2]) > 1 for figure in chosen)
    assert "Last digits for a" in notes


@BUILDERS
def test_a_family_of_one_has_its_title_only_in_csv(build):
    table = build(five(families={"Alone": ["c"], "Others": NAMES[1:]}).fit())
    assert ("Alone" in table.as_text(), "Others" in table.as_text()) == (False, True)
    assert csv_frame(table, 2).index[0] == ("Alone", "c")


@BUILDERS
def test_a_formulas_dummies_print_as_their_levels_but_not_in_csv(build):
    frame = trial.data().assign(arm=np.array(["none", "cash", "books"])[trial.data().village % 3])
    term = "C(arm, Treatment('none'))"
    result = postsel.PostSelection(smf.ols(f"income ~ {term}", frame).fit(), f"{term}*").fit()
    assert {"cash", "books"} <= by_label(build(result)).keys()
    assert f"{term}[T.cash]" in build(result).as_csv()
    table = build(result, labels=lambda name: "Money" if "cash" in str(name) else None)
    assert {"Money", "books"} <= by_label(table).keys()
    with pytest.raises(TypeError, match="must return text"):
        build(result, labels=len)


def test_a_level_that_says_too_little_keeps_its_variable():
    expected = {
        "C(dose)[T.2]": "dose = 2",
        "urban[T.True]": "urban = True",
        "income[T.high]": "income = high",
        "C(age)[T.high]": "age = high",
        "arm::cash": "cash",
        "arm[T.a - b]:female": "a - b:female",
        "C(arm)[T.x] - C(arm)[T.y]": "x - y",
        "Income [USD]": "Income [USD]",
    }
    result = examples.model(np.arange(8.0), 1.0, list(expected), 0).fit()
    assert [row[0] for row in read_html(summary_col(result)).rows[2:-1]] == [*expected.values()]
