"""The members of a result, diagnostics, pickling and workers."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from postsel import PostSelection
from postsel.util import tasks
from tests import reference
from tests.families import equicorrelation, three_factor_family


def example(**options):
    model = PostSelection.from_estimates(
        [7.0, 5.6, 0.8], 4 * equicorrelation(3, 0.5), names=["a", "b", "c"], df=40
    )
    return model.fit(**options)


def test_joint_divides_alpha_by_the_number_reported():
    res = example()
    assert_allclose(res.conf_int(0.1, joint=True), res.conf_int(0.05))
    frame = res.summary_frame(0.09, joint=True)
    assert_allclose(frame.upper - frame.estimate, 2 * stats.t.isf(0.015, 40))
    assert frame.conditional_lower.isna().tolist() == [False, False, True]


def test_use_t_false_gives_normal_pvalues():
    assert example(method="none", use_t=False).adjusted_pvalues["b"] == pytest.approx(
        2 * stats.norm.sf(2.8)
    )


def test_a_listed_condition_reports_only_the_list():
    res = example(condition=["b"])
    assert res.selected.tolist() == [True, True, False]
    assert_allclose(res.conf_int(joint=True), example(condition="individual").conf_int().loc[["b"]])


@pytest.mark.parametrize("kind", ["conditional", "hybrid", "simultaneous", "fcr"])
def test_no_significant_effect_is_an_ordinary_outcome(kind):
    res = example(level=1e-6)
    assert res.params.empty and res.pvalues.empty and res.support == {} and res.diagnostics().empty
    assert res.conf_int(joint=kind != "fcr", kind=kind).shape == (0, 2)
    assert res.summary_frame(kind=kind)[f"{kind}_estimate"].isna().all()


def test_diagnostics_name_the_effect_that_just_missed():
    missed = stats.norm.isf(0.025) - 0.02
    model = PostSelection.from_estimates([6, missed], equicorrelation(2, 0.8), names=["a", "b"])
    row = model.fit().diagnostics().loc["a"]
    assert (row.set_by, row.change) == ("b", "becomes significant")
    assert_allclose([row.distance, row.boundary], [0.025, 6.025])
    assert row.correction > 5 and row.length_ratio > 5


@pytest.mark.parametrize("condition", ["equal", "superset", "individual"])
@pytest.mark.parametrize("method", ["holm", "fdr_bh"])
def test_diagnostics_agree_with_running_the_test_across_the_boundary(method, condition):
    tvalues, correlation = three_factor_family(np.random.default_rng(2), 25, 15, effects=(2.5, 4))
    literal = reference.PValueTest(method, ["two-sided"] * 25, 0.05)
    res = PostSelection.from_estimates(tvalues, correlation).fit(method, condition=condition)
    diagnostics = res.diagnostics()
    assert len(diagnostics) > 3
    for s, row in diagnostics.iterrows():
        assert row.distance == pytest.approx(np.abs(res.support[s] - tvalues[s]).min())
        move = correlation[s] * (row.boundary - tvalues[s])
        inside, outside = (literal.selected(tvalues + move * k) for k in (1 - 1e-6, 1 + 1e-6))
        assert inside[row.set_by] != outside[row.set_by] == (row.change == "becomes significant")
        assert np.abs(literal.table[0] - abs((tvalues + move)[row.set_by])).min() < 1e-9


@pytest.mark.parametrize("method", ["holm", "romano-wolf"])
def test_results_survive_pickling(method):
    res = example(method=method, reps=300)
    assert pickle.loads(pickle.dumps(res)).summary_frame().equals(res.summary_frame())


def many_significant():
    return PostSelection.from_estimates(*three_factor_family(np.random.default_rng(0), 120, 80))


@pytest.mark.parametrize("method", ["holm", "romano-wolf"])
def test_workers_change_nothing(method):
    pytest.importorskip("joblib")
    options = {"condition": "superset", "reps": 300, "rng": 0}
    serial, parallel = (many_significant().fit(method, n_jobs=n, **options) for n in (None, 2))
    assert parallel.summary_frame().equals(serial.summary_frame())


def test_a_dask_cluster_is_one_parallel_config_away():
    joblib, distributed = pytest.importorskip("joblib"), pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with (
        cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as stream,
        joblib.parallel_config(backend="dask"),
    ):
        res = many_significant().fit(condition="superset", n_jobs=-1)
    assert stream.data
    assert res.conf_int().equals(many_significant().fit(condition="superset").conf_int())


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, capsys, terminal):
    monkeypatch.setattr(tasks, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    many_significant().fit().conf_int()
    assert ("Supports" in capsys.readouterr().err) == terminal


def test_import_leaves_heavy_and_optional_libraries_alone():
    code = "import sys; from postsel import *; print(*{n.split('.')[0] for n in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "postsel" in loaded
    heavy = {"statsmodels", "linearmodels", "pyfixest", "matplotlib", "joblib", "maketables"}
    heavy |= {"docx", "openpyxl"}
    assert not heavy & set(loaded)


def test_the_command_imports_only_what_its_job_needs(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(size=90), "d": np.arange(90) % 2, "g": np.arange(90) % 30})
    data.to_csv(tmp_path / "data.csv", index=False)
    code = "import sys; from postsel.cli.main import main; assert not main(); print(*sys.modules)"
    job = ["run", tmp_path / "data.csv", "--outcomes", "y", "--treatment", "d", "--cluster", "g"]
    loaded = subprocess.check_output([sys.executable, "-c", code, *job], text=True).split()
    heavy = {"scipy.stats", "scipy.interpolate", "scipy.optimize", "statsmodels", "linearmodels"}
    assert not (heavy | {"matplotlib", "docx", "openpyxl", "tqdm"}) & set(loaded)


def test_a_missing_extra_names_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "joblib", None)
    with pytest.raises(ImportError, match="pip install joblib"):
        example(n_jobs=2)
