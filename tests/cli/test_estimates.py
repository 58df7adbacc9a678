"""``postsel estimates``, on an invented export."""

import numpy as np
import pandas as pd
import pytest

import postsel

NAMES = ["wage:0b.treat", "wage:1.treat", "wage:_cons", "hours:1.treat", "hours:age", "/:cut1"]
VALUES = pd.Series([0, 0.3141592, 2.1718281, 0.2718281, 0.0141421, 1.7320508], NAMES)
SCALE = np.array([0, 0.1012345, 0.0954321, 0.1212345, 0.0123456, 0.2])
COV = pd.DataFrame(np.outer(SCALE, SCALE) * (0.6 * np.eye(6) + 0.4), NAMES, NAMES)
TREAT = ["wage:1.treat", "hours:1.treat"]


@pytest.fixture(autouse=True)
def export(tmp_path):
    pd.concat([VALUES.rename("b"), COV], axis=1).to_csv(tmp_path / "effects.csv")


def test_the_figures_are_those_of_from_estimates(postsel_command):
    run = postsel_command(
        'estimates effects.csv --keep "*:*treat" --method holm --df 59 --nobs 1234 --frame f.csv'
    )
    assert run.err == "note: Base and omitted levels are not tested: 'wage:0.treat'.\n"
    assert "1,234" in run.out
    model = postsel.PostSelection.from_estimates(VALUES[TREAT], COV.loc[TREAT, TREAT], df=59)
    expected = model.fit("holm", condition="individual", small_sample=True).summary_frame()
    frame = pd.read_csv("f.csv")[expected.columns]
    np.testing.assert_allclose(frame.astype(float), expected.astype(float))


@pytest.mark.parametrize(
    ("flags", "tested"),
    [
        ("", [*TREAT, "hours:age"]),
        ("--keep 'wage:*'", TREAT[:1]),
        ("--keep 1.treat", TREAT),
        ("--drop age", TREAT),
        ("--keep 1.treat wage:_cons", [TREAT[0], "wage:_cons", TREAT[1]]),
    ],
)
def test_intercepts_are_tested_only_by_name(figures, flags, tested):
    frame = figures(f"estimates effects.csv --method holm {flags}")
    assert list(frame["equation"] + ":" + frame["coefficient"]) == tested


def test_contrasts_families_and_two_files(figures):
    VALUES.to_csv("b.csv")
    COV.to_csv("V.csv")
    frame = figures(
        "estimates b.csv V.csv --keep 1.treat --contrast 'gap = wage:1.treat - hours:1.treat' "
        "--family Levels wage hours --family Gaps gap --method holm"
    )
    weights = np.array([1, -1])
    assert frame["estimate"][2] == pytest.approx(VALUES[TREAT] @ weights)
    assert frame["std_err"][2] ** 2 == pytest.approx(weights @ COV.loc[TREAT, TREAT] @ weights)
    assert frame["adjusted_pvalue"][2] == pytest.approx(frame["pvalue"][2])


def test_coarse_rounding_is_pointed_out(postsel_command):
    table = pd.read_csv("effects.csv", index_col=0)
    table.round(3).to_csv("rounded.csv")
    line = "estimates rounded.csv --method holm --keep"
    assert "look rounded" in postsel_command(f"{line} 1.treat").err
    run = postsel_command(f"{line} 1.treat age")
    assert (run.status, "If it was rounded to zero" in run.err) == (2, True)
    table.round(6).to_csv("rounded.csv")
    assert postsel_command(f"{line} 1.treat").err == ""


def write(names, estimates, variances=0.01012345):
    cov = np.eye(len(names)) * variances
    pd.DataFrame(np.c_[estimates, cov], names, ["b", *names]).to_csv("e.csv")


CROSSED = [f"{y}:{term}" for y in ("y1", "y2") for term in ("female", "treat", "female:treat")]


@pytest.mark.parametrize(
    ("names", "keep", "tested", "said"),
    [
        (CROSSED, "treat", ["y1:treat", "y2:treat"], "and not 'y1:female:treat'"),
        (CROSSED, "*:treat", ["y1:treat", "y2:treat"], "and not 'y1:female:treat'"),
        (CROSSED, "female:treat", CROSSED[2::3], "first colon is read as an equation"),
        (CROSSED, "y1:*", CROSSED[:3], ""),
        (["female", "treat", "female:treat"], "treat", ["treat"], ""),
        (
            ["(Intercept)", "men:treat", "women:treat"],
            "treat",
            ["men:treat", "women:treat"],
            "takes",
        ),
        (["a:arm1", "a:arm2", "a:_cons"], "arm*", ["a:arm1", "a:arm2"], ""),
        (["food_cons", "income", "_cons"], "*", ["food_cons", "income"], "not tested: '_cons'"),
        (["treat", "1|2", "2|3"], "*", ["treat"], "not tested: '1|2', '2|3'"),
        (["year::-3", "year::3"], "*", ["year::-3", "year::3"], ""),
    ],
)
def test_colons_and_intercepts_in_names(postsel_command, names, keep, tested, said):
    estimates = pd.Series(0.01234567 * np.arange(1, len(names) + 1), names)
    write(names, estimates)
    run = postsel_command(f"estimates e.csv --keep '{keep}' --method holm --frame f.csv")
    assert said in run.err if said else run.err == ""
    frame = pd.read_csv("f.csv")
    spelt = frame.filter(["equation", "coefficient"]).agg(":".join, axis=1)
    assert dict(zip(spelt, frame["estimate"], strict=True)) == pytest.approx(
        dict(estimates[tested])
    )
    assert not frame["coefficient"].str.startswith(":").any()


def test_a_standard_error_of_zero_but_for_rounding_is_refused(postsel_command):
    write(["did", "dollars"], [0.2123456, 3.1234567e-15], [1.1234567e-30, 1.2345678e-30])
    run = postsel_command("estimates e.csv --keep did --df 1 --method holm")
    assert (run.status, "'did' is zero but for rounding" in run.err) == (2, True)
    run = postsel_command("estimates e.csv --keep dollars --method holm")
    assert (run.status, "rounding errors of an exact fit" in " ".join(run.err.split())) == (0, True)


@pytest.mark.parametrize("row", ["Total", "Control mean"])
def test_a_row_that_may_be_no_effect_warns_while_it_is_tested(postsel_command, tmp_path, row):
    (tmp_path / "t.csv").write_text(f"name,estimate,se\nA,0.21,0.08\n{row},3.5,0.4\nN,100,\n")
    command = "estimates t.csv --independent --method holm --condition individual"
    run = postsel_command(command)
    assert (run.status, f"'{row}' may be a mean or a total" in run.err) == (0, True)
    assert "passed over: 'N'" in run.err
    assert "may be a mean" not in postsel_command(f"{command} --keep A").err


def test_a_coefficient_named_n_is_told_from_the_number_of_rows(postsel_command, tmp_path):
    (tmp_path / "b.csv").write_text(",b\nN,0.5\nP,0.2\nN,100\n")
    (tmp_path / "v.csv").write_text(",N,P\nN,0.01,0.001\nP,0.001,0.02\n")
    postsel_command("estimates b.csv v.csv --method holm --frame f.csv")
    assert pd.read_csv("f.csv").estimate.tolist() == [0.5, 0.2]


def test_a_printed_table_keeps_the_warning_on_rounding(postsel_command, tmp_path):
    (tmp_path / "t.csv").write_text("outcome,estimate,se\nA,0.21**,(0.08)\nB,0.05,(0.04)\n")
    run = postsel_command("estimates t.csv --independent --method holm --frame f.csv")
    assert "look rounded" in run.err
    assert pd.read_csv("f.csv")[["estimate", "std_err"]].to_numpy().tolist() == [
        [0.21, 0.08],
        [0.05, 0.04],
    ]


@pytest.mark.parametrize("row", ["B,0.000,(0.000)\nSE", "B,0.000,(0.31)\nt statistics"])
def test_figures_printed_as_zero_are_no_base_level(postsel_command, tmp_path, row):
    (tmp_path / "t.csv").write_text(f"A,0.512,(0.25)\n{row} in parentheses\n")
    run = postsel_command("estimates t.csv --independent --method holm")
    assert (run.status, "variance of 'B' is missing" in run.err) == (2, True)


def test_an_equation_may_have_statas_marks(figures, tmp_path):
    (tmp_path / "e.csv").write_text(",,b,1bn.y:x,2.y:x\n1bn.y,x,.5,.04,.01\n2.y,x,.3,.01,.09\n")
    frame = figures("estimates e.csv --keep x --method holm")
    assert frame[["equation", "coefficient"]].to_numpy().tolist() == [["1.y", "x"], ["2.y", "x"]]
