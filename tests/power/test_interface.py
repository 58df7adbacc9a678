"""Arguments, warnings, the table and the plot of a power calculation."""

import csv
import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from postsel import PostSelection, PostSelectionWarning, plot_power, power_table
from postsel.tables.table import FORMATS

NAMES = ["wage $1$", "hours_2", "job"]
MODEL = PostSelection.from_estimates(
    [2.3456, -0.1234, 1.1111], 0.2 + 0.8 * np.eye(3), names=NAMES, nobs=500, df=9
)
QUICK = {"simulations": 2000, "kind": None}


@pytest.fixture(scope="module")
def curves():
    return MODEL.power([3, 1, 0], size=[1, 4], simulations=2000)


def test_figures_are_the_same_every_time_and_whatever_the_estimates():
    other = PostSelection.from_estimates([0, 9, 9], MODEL.cov.to_numpy(), names=NAMES, df=9)
    first = MODEL.power([3, 1, 0], "rw", reps=499, **QUICK)
    named = {"job": 0, "hours_2": 1, NAMES[0]: 3}
    pd.testing.assert_frame_equal(first, other.power(named, "rw", reps=499, **QUICK))
    assert not first.equals(MODEL.power([3, 1, 0], "rw", reps=499, rng=5, **QUICK))


def test_workers_change_nothing():
    joblib = pytest.importorskip("joblib")
    with joblib.parallel_config("threading"):
        pd.testing.assert_frame_equal(MODEL.power(2, n_jobs=2, **QUICK), MODEL.power(2, **QUICK))


def test_studies_are_added_until_power_is_precise_despite_a_coarse_bootstrap():
    frame = MODEL.power(2.5, "romano-wolf", reps=199, kind=None)
    assert frame["power_error"].max() <= frame.attrs["simulation_error"] < 0.005
    assert frame.attrs["simulations"] > MODEL.power(2.5, "rw", kind=None).attrs["simulations"]


@pytest.mark.parametrize(
    "effects", [MODEL.estimates, [2.35, -0.12, 1.11], MODEL.estimates.abs(), [2.3456, 0, 0]]
)
def test_own_estimates_bring_a_warning_and_a_note(effects):
    with pytest.warns(PostSelectionWarning, match="own estimates") as seen:
        frame = MODEL.power(effects, **QUICK)
    assert seen[0].filename == __file__
    assert "own estimates" in " ".join(power_table(frame).notes)


@pytest.mark.parametrize("effects", [0.0, 1.0, [2, 0, 0], [2.35, 1, 1.11]])
def test_other_effects_bring_no_warning(effects):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        notes = " ".join(power_table(MODEL.power(effects, **QUICK)).notes)
    assert "outside the sample" in notes
    assert "own estimates" not in notes


def test_a_zero_effect_has_figures(curves):
    row = curves.loc[(1, "job")]
    assert row.notna().all()
    assert (row["exaggeration"], row["wrong_sign"], row["naive_coverage"]) == (np.inf, 1, 0)


def test_an_effect_that_is_never_found_is_named_and_gets_dashes():
    with pytest.warns(PostSelectionWarning, match="'job' is almost never found"):
        frame = MODEL.power([3, 0, -6], alternative="greater", simulations=2000)
    assert frame["power"]["job"] < 1e-6
    assert frame["length_ratio"].isna().tolist() == [False, False, True]
    assert "A dash marks" in power_table(frame).as_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.power([1, 2]), "effects has 2 entries for 3"),
        (lambda: MODEL.power({"job": 1}), "effects has no entry for"),
        (lambda: MODEL.power({"jbo": 1}), "Did you mean 'job'"),
        (lambda: MODEL.power([1, np.nan, 1]), "effects must hold finite"),
        (lambda: MODEL.power(1, size=0), "size multiplies the sample"),
        (lambda: MODEL.power(1, size=[]), "size multiplies the sample"),
        (lambda: MODEL.power(1, size=0.1), "Use at least 0.2"),
        (lambda: MODEL.power(1, condition=["job"]), "not known before the data"),
        (lambda: MODEL.power(1, kind="fcr"), "'conditional' or 'hybrid'"),
        (lambda: MODEL.power(1, kind="hybrid", condition="individual"), "does not apply"),
        (lambda: MODEL.power(1, simulations=10), "at least 1000"),
        (lambda: MODEL.power(1, seed=1), "rng="),
        (lambda: MODEL.minimum_detectable(80), "such as 0.8"),
        (lambda: MODEL.minimum_detectable(0.001, simulations=4000), "Raise power"),
        (
            lambda: MODEL.minimum_detectable(others="equal", top=1, simulations=1000),
            "others='zero'",
        ),
        (lambda: power_table(MODEL.estimates), r"model\.power"),
        (lambda: plot_power(MODEL.power(1, **QUICK)), "several sample sizes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_least_size_that_is_advised_works():
    assert MODEL.power(1, size=0.2, **QUICK)["power"].gt(0).all()


def test_attrs_are_plain_data(curves):
    assert json.loads(json.dumps(curves.attrs))["any"]["4.0"] == curves.attrs["any"][4]


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format(curves, suffix, tmp_path):
    detectable = MODEL.minimum_detectable(size=[1, 2], simulations=1000)
    for result in (curves, detectable):
        power_table(result, caption="Power", label="tab:power").save(tmp_path / f"t{suffix}")
        assert (tmp_path / f"t{suffix}").stat().st_size > 300


def test_the_table_has_each_figure_in_its_row_after_sorting(curves):
    table = power_table(curves.sort_values("power"), labels={"job": "Employed"})
    rows = {(r[0], r[1]): r for r in csv.reader(io.StringIO(table.as_csv(notes=False)))}
    assert float(rows["Employed", "4×"][4]) == curves["power"][4, "job"]
    assert float(rows["hours_2", "1×"][5]) == curves["exaggeration"][1, "hours_2"]
    assert float(rows["All true effects", "4×"][4]) == curves.attrs["all"][4]
    assert "multiples of 500 observations" in " ".join(table.notes)


def test_the_plot_draws_the_figures_of_the_true_effects(curves):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    figure = plot_power(curves)
    figure.savefig(io.BytesIO())
    for ax, column in zip(figure.axes, ("power", "exaggeration"), strict=True):
        expected = curves[column].xs("hours_2", level=1)
        np.testing.assert_array_equal(ax.lines[1].get_xydata(), np.c_[[1, 4], expected])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == NAMES[:2]
    pyplot.close(figure)


def test_few_clusters_in_the_pilot_bring_a_warning_and_a_note():
    rng, village = np.random.default_rng(0), np.repeat(np.arange(10), 20)
    data = pd.DataFrame({"y": rng.normal(size=200), "d": village % 2})
    fit = smf.ols("y ~ d", data).fit(cov_type="cluster", cov_kwds={"groups": village})
    # Five clusters in each arm have eight degrees of freedom, and (2 * 8) ** -0.5 is a quarter.
    with pytest.warns(PostSelectionWarning, match="as few as 8 effective .* off by 25%"):
        found = PostSelection(fit, "d").minimum_detectable(size=10, simulations=1000)
    notes = " ".join(power_table(found).notes)
    assert "10 times 10 clusters" in notes
    assert "off by 25%" in notes
