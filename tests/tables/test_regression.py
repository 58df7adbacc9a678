import re

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import postsel
from postsel import regression_table
from tests.tables import examples, trial
from tests.tables.readers import (
    by_label,
    compile_pages,
    csv_frame,
    csv_rows,
    notes_of,
    read_html,
    read_markdown,
    squeezed,
)

NAMES = list(trial.OUTCOMES.values())


def rows_of(table):
    return read_html(table).rows[:-1]


def independent(names, estimates=None, **options):
    estimates = np.linspace(5, 1, len(names)) if estimates is None else estimates
    cov = np.eye(len(names))
    return postsel.PostSelection.from_estimates(estimates, cov, names=names, **options).fit()


def test_cells_hold_the_fits_own_figures():
    shown = csv_frame(regression_table(trial.result(), alpha=0.1))
    tests = {
        (name, row): fit.t_test(row)
        for name, fit in trial.fits().items()
        for row in shown.index[:3]
    }
    adjusted = multipletests([float(test.pvalue) for test in tests.values()], method="holm")[1]
    corrected = trial.result().conf_int(0.1).assign(estimate=trial.result().params)
    for ((name, row), test), pvalue in zip(tests.items(), adjusted, strict=True):
        cell = shown.loc[row].filter(like=f"{name} / ")
        np.testing.assert_allclose(cell.iloc[:3].tolist(), [test.effect[0], test.sd[0, 0], pvalue])
        for field, values in corrected.items():
            expected = values.get((name, row), np.nan)
            np.testing.assert_equal(cell[f"{name} / corrected {field}"], expected)


def test_the_layout_and_the_footer():
    table, data = regression_table(trial.result()), trial.data()
    rows = rows_of(table)
    assert rows[:2] == [["", *NAMES], ["", "(1)", "(2)", "(3)"]]
    fit = trial.fits()["Employed"]
    assert rows[2][:2] == ["cash", f"{fit.params.cash:.4f} ({fit.bse.cash:.4f}) [<0.001]"]
    assert [row[0] for row in rows[3:5]] == ["Corrected estimate", "Corrected 95% CI"]
    assert rows[3][2] == rows[4][2] == ""
    means = data[data.village % 3 == 0].mean()
    assert rows[-3:] == [
        ["Observations", "900", "900", "840"],
        ["Clusters", "90", "90", "84"],
        [
            "Control mean",
            f"{means.employed:.4f}",
            f"{means.income:.0f}",
            f"{means.score:.3f}".replace("-", "−"),
        ],
    ]
    assert read_markdown(table).rows[1:] == [[c.strip() for c in row] for row in rows[2:]]


def test_lines_stars_digits_and_own_rows():
    result = trial.result()
    extra = {
        "Controls": False,
        "F": [12.5, None, 3],
        "p": [0.0504, 0.2, 0.0004],
        "Strata": {"Income": "R&D"},
    }
    options = {"lines": ["se", "estimate"], "digits": {"Income": 1}, "footer": "N"}
    table = regression_table(result, stars=[0.001, 0.9], extra_rows=extra, **options)
    rows = by_label(table)
    fit = trial.fits()["Income"]
    assert rows["training"][1] == f"{fit.params.training:.1f}** ({fit.bse.training:.1f})"
    for (name, row), pvalue in result.adjusted_pvalues.items():
        assert rows[row][NAMES.index(name)].count("*") == int(pvalue <= 0.9) + (pvalue <= 0.001)
    assert [rows[name] for name in extra] == [
        ["No"] * 3,
        ["12.500", "", "3"],
        ["0.0504", "0.200", "0.00040"],
        ["", "R&D", ""],
    ]
    assert not {"Clusters", "Corrected estimate"} & set(rows)
    assert "90 clusters" in notes_of(table)
    assert "Corrected" not in notes_of(table)


def test_subgroups_give_spanners_and_a_gap_its_own_column():
    table = regression_table(trial.by_sex(), extra_rows={"Controls": "No"})
    rows = rows_of(table)
    assert rows[0][1:] == ["Income"] * 2 + ["Test score"] * 3
    assert rows[1][1:] == ["Men", "Women", "Men", "Women", "Gap"]
    men, women, gap = csv_frame(table).loc["cash"].filter(regex="score.*/ estimate")
    assert gap == pytest.approx(women - men)
    assert "†" in rows[3][-1]
    assert by_label(table)["Observations"] == ["450", "450", "420", "420", ""]
    assert by_label(table)["Controls"] == ["No"] * 4 + [""]


def test_a_gap_in_another_coefficient_is_not_put_in_the_treatments_row():
    gap = {"Gap": {("Employed", "training"): 1, ("Test score", "training"): -1}}
    rows = by_label(regression_table(trial.model(["cash"], targets=gap).fit()))
    assert rows["cash"][-1].strip() == ""
    assert [bool(cell.strip()) for cell in rows["Gap†"]] == [False] * 3 + [True]


def test_families_of_outcomes_give_spanners_and_families_of_rows_panels():
    result = trial.model(families=trial.FAMILIES).fit()
    assert rows_of(regression_table(result))[0][1:] == ["Work", "Work", ""]
    turned = csv_frame(regression_table(result, transpose=True), stubs=2)
    assert list(turned.index) == [(f, n) for f, names in trial.FAMILIES.items() for n in names]
    arms = {arm.title(): [(name, arm) for name in NAMES] for arm in ("cash", "training")}
    result = trial.model(["cash", "training"], families=arms).fit()
    shown = csv_frame(regression_table(result), stubs=2)
    assert list(shown.index[:2]) == [("Cash", "cash"), ("Training", "training")]


def test_transposing_keeps_every_figure():
    upright, turned = (
        csv_frame(regression_table(trial.result(), transpose=transpose))
        for transpose in (False, True)
    )
    for name in NAMES:
        for row in upright.index[:3]:
            one = upright.loc[row].filter(like=f"{name} / ")
            np.testing.assert_array_equal(one, turned.loc[name].filter(regex=f"^{row} / "))
        assert turned.loc[name, "N"] == upright.loc["Observations", f"{name} / estimate"]


def test_many_outcomes_transpose_unasked_and_a_wide_table_names_that_remedy():
    result = independent([(f"Outcome {i}", arm) for i in range(12) for arm in "ab"])
    rows = rows_of(regression_table(result))
    assert set(rows[0]) == {"", "a", "b"}
    assert [row[0] for row in rows[-12:]] == [f"Outcome {i}" for i in range(12)]
    with pytest.warns(postsel.PostSelectionWarning, match="transpose=True"):
        regression_table(result, transpose=False).as_latex()


def test_six_outcomes_stay_in_columns_with_each_interval_on_two_lines(tmp_path):
    names = [(f"Outcome {i}", "treat") for i in range(6)]
    result = independent(names, -100.0 - np.arange(6))
    table = regression_table(result)
    (page,), log = compile_pages(tmp_path, [table.as_latex()])
    assert "Overfull" not in log
    for text in (page.replace("−", "-"), table.as_text()):
        lines = text.splitlines()
        first = next(i for i, line in enumerate(lines) if "95% CI" in line)
        for line, (_, bounds) in zip(lines[first:], result.conf_int().items(), strict=False):
            assert re.findall(r"-\d+\.\d+", line) == [f"{bound:.2f}" for bound in bounds]


def test_a_tall_table_spreads_its_cells_to_fit_one_page_and_keeps_its_csv_columns(tmp_path):
    def table(count):
        names = [(f"Outcome {i}", arm) for i in range(count) for arm in "ab"]
        result = independent(names, np.linspace(5, 9, 2 * count))
        return regression_table(result, transpose=True, caption="Effects")

    short, tall = table(4), table(16)
    assert [len(rows_of(each)[0]) for each in (short, tall)] == [3, 7]
    assert list(csv_frame(tall).columns) == list(csv_frame(short).columns)
    (page,), log = compile_pages(tmp_path, [tall.as_latex()])
    assert not re.search("Overfull|too large", log)
    assert all(f"{x:.2f}" in page for x in csv_frame(tall).filter(like="lower").to_numpy().flat)


@pytest.mark.parametrize(
    ("names", "headings", "labels"),
    [
        (["y1:t", "y1:u", "y2:t", "y2:u:v"], ["y1", "y2"], ["t", "u", "u:v"]),
        ([("y1", "t"), ("y2", "t")], ["y1", "y2"], ["t"]),
        (["t", "t:female", "age"], ["Estimate", "Standard error"], ["t", "t:female", "age"]),
        (["year::1", "year::2"], ["Estimate", "Standard error"], ["year::1", "year::2"]),
    ],
)
def test_bare_estimates_are_placed_by_their_names(names, headings, labels):
    rows = rows_of(regression_table(independent(names), lines=["estimate", "se"]))
    assert rows[0][1:] == headings
    assert [row[0] for row in rows[2:]] == labels


@pytest.mark.parametrize("params", [["cash"], ["cash", "training"]])
def test_labels_of_the_model_and_of_the_table_both_apply(params):
    result = trial.model(params, labels={"Income": "Earnings"}).fit()
    rows = rows_of(regression_table(result, labels={"cash": "Cash", "Clusters": "Villages"}))
    assert "by place" in notes_of(regression_table(result, labels={"village": "place"}))
    assert (rows[0][2], rows[2][0], rows[-2][0]) == ("Earnings", "Cash", "Villages")


@pytest.mark.parametrize("seed", range(15))
def test_every_effect_is_shown_once_whatever_its_name(seed):
    rng = np.random.default_rng(seed)
    pool = [
        "a",
        "b",
        "a:b",
        "b:a",
        ("a", "c"),
        ("b", "c"),
        ("a", "b", "c"),
        ("c", 1),
        2,
        ("a", "b"),
    ]
    names = [pool[i] for i in rng.permutation(len(pool))[: rng.integers(2, 9)]]
    estimates = 100.0 + np.arange(len(names))
    families = {"F": [0], "G": list(range(1, len(names)))} if seed % 3 == 0 else None
    index = independent(names, estimates).selected.index
    families = families and {name: list(index[own]) for name, own in families.items()}
    result = independent(names, estimates, families=families)
    for transpose in (None, False, True):
        text = regression_table(result, lines=["estimate"], transpose=transpose).as_text()
        assert [text.count(f"{value:.2f}") for value in estimates] == [1] * len(names)


def test_awkward_text_stays_text_in_every_part_and_format(tmp_path):
    def table(text):
        result = independent([(*fit, row) for fit in [(text, text), "Gy"] for row in (text, "u")])
        extra = {text: text}
        return regression_table(result, extra_rows=extra, caption=text, auto_notes=False)

    # Spanner, heading, row, the footer's heading and two values, and the caption.
    tables = {text: table(text) for text in ["2:1 match", "-inf", *examples.AWKWARD]}
    for text, each in tables.items():
        each.save(tmp_path / "t.xlsx")
        cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
        assert [cell.data_type for cell in cells if cell.value == text] == ["s"] * 7
        each.save(tmp_path / "t.docx")
        assert docx.Document(tmp_path / "t.docx").element.xpath("//w:t/text()").count(text) == 7
        for shown in (read_html(each).text, read_markdown(each).text, each.as_text()):
            assert shown.count(text) == 7
        assert not [x for row in csv_rows(each) for x in row if x.startswith(("=", "-inf"))]
    plain = ["2:1 match", "R&D 50%", "[1] first", "=1+1", "*star* $1 and $2"]
    pages, _ = compile_pages(tmp_path, [each.as_latex() for each in tables.values()])
    found = dict(zip(tables, map(squeezed, pages), strict=True))
    assert [found[text].count(squeezed(text)) for text in plain] == [7] * len(plain)


def test_a_joint_test_has_one_pvalue_and_no_stars():
    model = postsel.PostSelection(trial.fits()["Test score"], "training", targets="cash")
    result = model.fit("wald")
    rows = by_label(regression_table(result))
    assert rows["Joint p-value"][0] == f"{trial.fits()['Test score'].pvalues.training:.3f}"
    assert "[" not in "".join(rows["training"])
    # The rows where only the target is switched on are no controls.
    untreated = trial.data().query("cash == 0 & training == 0")
    assert float(rows["Control mean"][0].replace("−", "-")) == round(untreated.score.mean(), 3)
    with pytest.raises(ValueError, match="stars need"):
        regression_table(result, stars=True)


def test_intervals_that_correct_no_estimate_show_none():
    rows = by_label(regression_table(trial.result(), kind="simultaneous"))
    assert "Simultaneous 95% CI" in rows
    assert not any("estimate" in label for label in rows)


@pytest.mark.parametrize("kind", ["conditional", "hybrid"])
def test_every_table_takes_the_shape(kind):
    result, options = examples.marginal(0.3), {"kind": kind, "shape": "shortest"}
    upper = result.conf_int(**options).upper["Marginal"]
    assert abs(upper - result.conf_int(kind=kind).upper["Marginal"]) > 0.01
    for build in (regression_table, postsel.summary_col, type(result).summary):
        table = build(result, **options)
        assert upper in csv_frame(table).loc["Marginal"].tolist()
        assert "shortest" in notes_of(table)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"lines": ["estimate", "intervl"]}, ValueError, "'interval'"),
        ({"lines": ["se"]}, ValueError, "must include 'estimate'"),
        ({"footer": ["r2"]}, ValueError, "'observations'"),
        ({"stars": [5]}, ValueError, "between 0 and 1"),
        ({"stars": "yes"}, TypeError, "True or False"),
        ({"transpose": "yes"}, TypeError, "True or False"),
        ({"digits": {"Incme": 1}}, ValueError, "Did you mean 'Income'"),
        ({"digits": {"Income": 1.5}}, TypeError, "whole number"),
        ({"extra_rows": ["Yes"]}, TypeError, "must be a dict"),
        ({"extra_rows": {"F": [1, 2]}}, ValueError, "2 values for the 3 fits"),
        ({"extra_rows": {"F": pd.Series([1], ["x"])}}, ValueError, "labels no fit"),
        ({"labels": {"csh": "x"}}, ValueError, "Did you mean 'cash'"),
        ({"auto_notes": "long"}, TypeError, '"full"'),
        ({"shape": "short"}, ValueError, "'shortest'"),
    ],
)
def test_bad_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        regression_table(trial.result(), **options)


def test_several_results_are_sent_to_summary_col():
    with pytest.raises(TypeError, match="summary_col"):
        regression_table([trial.result()])
