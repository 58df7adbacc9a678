"""``postsel power``, on simulated baseline data."""

import shlex

import numpy as np
import pandas as pd
import pytest

import postsel
from postsel.cli.main import main

PLAN = """
data = "pilot.csv"
treatment = ["i.arm"]
cluster = "village"
small_sample = false
output = ["results.tex"]
caption = "Results"

[[family]]
title = "Main"
outcomes = ["y1", "y2"]
method = "holm"

[[family]]
title = "Other"
outcomes = ["y3"]
method = "untested"
"""
BASELINE = "baseline.csv --outcomes y1 y2 --method none --simulations 1000 --no-small-sample"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, village = np.random.default_rng(0), np.repeat(np.arange(240), 5)
    shocks = rng.normal(size=(240, 3))[village] + 5 * rng.normal(size=(120, 1))[village // 2]
    frame = pd.DataFrame(shocks + rng.normal(size=(1200, 3)), columns=["y1", "y2", "y3"])
    frame = frame.assign(village=village, pair=village // 2)
    frame.to_csv("baseline.csv", index=False)
    frame.assign(arm=village % 3).to_csv("pilot.csv", index=False)
    (tmp_path / "plan.toml").write_text(PLAN)
    return frame


def power(line):
    assert main(["power", *shlex.split(line), "--frame", "frame.csv"]) == 0
    return pd.read_csv("frame.csv")


def test_a_plan_gives_the_librarys_figures_and_keeps_its_own_files(tmp_path, capsys):
    line = "plan.toml --effects 0 y1=2 'y*:2.arm=-1' Other=3 --size 2 --simulations 2000 -o p.tex"
    frame = power(line)
    assert not (tmp_path / "results.tex").exists()
    assert "outside the sample" in (tmp_path / "p.tex").read_text()
    assert "Results" not in capsys.readouterr().out
    assert list(frame)[:5] == ["size", "family", "outcome", "specification", "treatment"]
    true = frame.set_index(["outcome", "treatment"])["effect"]
    assert true.tolist() == [2, -1, 0, -1, 3, 3]
    expected = postsel.run("plan.toml").model.power(
        true,
        {"Main": "holm", "Other": "untested"},
        size=2,
        condition="individual",
        simulations=2000,
        rng=1,
    )
    np.testing.assert_allclose(frame[list(expected)], expected.loc[true.index])


@pytest.mark.parametrize(
    ("design", "variance"),
    [
        ("--assign 0.5", lambda d: d.y1.var() * 4 / 1200),
        ("--assign 0.2", lambda d: d.y1.var() / 0.16 / 1200),
        ("--assign 0.5 --cluster village", lambda d: d.groupby("village").y1.mean().var() / 60),
        (
            "--assign 0.5 --cluster pair --assign-by village --strata pair",
            lambda d: d.groupby("village").y1.mean().diff()[1::2].pow(2).mean() / 120,
        ),
    ],
)
def test_a_placebo_gives_the_standard_error_of_its_design(data, design, variance):
    frame = power(f"{BASELINE} --treatment offered {design} --effects 1")
    assert frame["std_err"][0] == pytest.approx(variance(data) ** 0.5, rel=0.06)


def test_detectable_effects_of_several_arms_with_a_plot(data, tmp_path):
    pytest.importorskip("matplotlib")
    frame = power(f"{BASELINE} --treatment i.arm --assign .25 .25 --detectable 0.8 --plot p.png")
    assert frame["treatment"].tolist() == ["1.arm", "2.arm"] * 2
    expected = 2.8 * data["y1"].std() * (1 / 300 + 1 / 600) ** 0.5
    assert frame["minimum_detectable"][0] == pytest.approx(expected, rel=0.06)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_exported_estimates(capsys):
    names = ["a:treat", "b:treat", "b:age"]
    cov = np.diag([0.0100001234, 0.0400001234, 1.0]) + 1e-7 / 3
    pd.DataFrame(np.c_[[0.31, 0.52, 1], cov], names, ["estimate", *names]).to_csv("e.csv")
    frame = power("--estimates e.csv --keep '*:treat' --effects a:treat=.31 b=.52 --method none")
    assert frame["power"].tolist() == pytest.approx([0.873, 0.739], abs=0.004)
    assert "--effects are this sample's own estimates" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan.toml", "Give one of them"),
        ("plan.toml --effects y1=1", "no value for 'Main:y2:1.arm'"),
        ("plan.toml --effects y11=1", "Did you mean 'y1'"),
        ("plan.toml --effects y1", "pairs such as y1=0.2"),
        ("plan.toml --effects 1 2", "2 numbers for 6"),
        ("plan.toml --effects 1 --size -1", "multiplies the sample"),
        ("plan.toml --detectable 80", "--detectable must be a probability"),
        ("plan.toml --effects 1 --df 3", "belongs to --estimates"),
        ("plan.toml --effects 1 --assign 0.5", "which the data have"),
        ("plan.toml --effects 1 --frame pilot.csv", "overwrite the input"),
        (f"{BASELINE} --effects 1 --treatment d", "--assign"),
        (f"{BASELINE} --effects 1 --treatment d --assign .5 .5", "--treatment i.d"),
        (f"{BASELINE} --effects 1 --treatment i.d --assign .5 .5", "the control group"),
        (
            f"{BASELINE} --effects 1 --treatment d --assign .5 --cluster pair --strata village",
            "vary",
        ),
    ],
)
def test_mistakes(line, message, capsys):
    assert main(["power", *shlex.split(line)]) == 2
    assert message in capsys.readouterr().err


def test_families_given_as_lists_of_members_are_in_the_frame(tmp_path):
    plan = 'data = "pilot.csv"\noutcomes = ["y1", "y2"]\ntreatment = "arm"\nmethod = "holm"\n'
    (tmp_path / "flat.toml").write_text(plan)
    frame = power("flat.toml --family B y2 --family A y1 --detectable .8 --simulations 1000")
    assert dict(zip(frame["outcome"], frame["family"], strict=True)) == {"y1": "A", "y2": "B"}
