"""Plan files: what they mean beside flags and keywords, and what a mistake in one is told."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import postsel

TOP = 'data = "trial.csv"\ntreatment = ["offer"]\nmethod = "holm"\n'
ONE = TOP + 'outcomes = ["y1", "y3"]\n'
FAMILY = '[[family]]\ntitle = "A"\noutcomes = ["y1", "y3"]\n'


def test_flags_a_file_and_keywords_agree(figures, trial):
    Path("plans").mkdir()
    Path("plans/a.toml").write_text(
        '\ufeffdata = "../trial.csv"\noutcomes = ["y1", "y2"]\ntreatment = "i.arm"\nreps = 99\n'
        'cluster = "village"\nif = "age > 20"\nlevel = 0.2\nseed = 5\noutput = "t.md"\n',
        encoding="utf-8",
    )
    flags = "--outcomes y1 y2 --treatment i.arm --reps 99 --cluster village --if 'age > 20'"
    expected = figures(f"run trial.csv {flags} --level 0.1 --seed 5")
    written = figures("run plans/a.toml --level 0.1")
    assert list(written.columns[:4]) == ["family", "outcome", "specification", "treatment"]
    pd.testing.assert_frame_equal(written[expected.columns], expected)
    assert Path("plans/t.md").exists()
    keys = {"outcomes": ("y1", "y2"), "treatment": "i.arm", "cluster": "village", "reps": 99}
    for result in (
        postsel.run(data=trial, if_="age > 20", level=0.1, seed=np.int64(5), **keys),
        postsel.run(Path("plans/a.toml"), trial, level=0.1),
    ):
        frame = result.summary_frame().astype(float)
        np.testing.assert_allclose(frame, expected[frame.columns].astype(float), rtol=1e-7)


def test_each_family_has_its_own_test(figures, trial):
    Path("a.toml").write_text(
        TOP.replace("offer", "arm1")
        + """
        [[family]]
        title = "Balance"
        outcomes = ["y1_base", "y3_base"]
        method = "wald"
        level = 0.01
        [[family]]
        title = "Main"
        outcomes = [{ name = "y1", null = 0.5 }, { name = "y3", alternative = "less" }]
        [[family]]
        title = "Also"
        outcomes = ["y2"]
        method = "untested"
        """
    )
    frame = figures("run a.toml")
    names = ["y1_base", "y3_base", "y1", "y3", "y2"]
    fits = {y: smf.ols(f"{y} ~ arm1", trial).fit(cov_type="HC1", use_t=True) for y in names}
    families = {"Balance": names[:2], "Main": names[2:4], "Also": names[4:]}
    expected = postsel.PostSelection(fits, "arm1", families=families).fit(
        {"Balance": "wald", "Main": "holm", "Also": "untested"},
        level={"Balance": 0.01, "Main": 0.05},
        condition={"Balance": "equal", "Main": "individual"},
        null=[0, 0, 0.5, 0, 0],
        alternative=["two-sided"] * 3 + ["less", "two-sided"],
    )
    expected = expected.summary_frame().astype(float)
    np.testing.assert_allclose(frame[expected.columns].astype(float), expected, rtol=1e-6)
    assert list(frame["tested"]) == [True] * 4 + [False]
    assert frame["selected"].sum() == 2


def test_the_frame_is_nested_and_a_list_of_values_follows_it(figures, trial):
    nulls = np.arange(12) / 10
    Path("a.toml").write_text(
        TOP
        + f'by = "female"\ncontrast = "female=1 - female=0"\nnull = {nulls.tolist()}\n'
        + FAMILY.replace(', "y3"', "")
        + FAMILY.replace("A", "B").replace(', "y3"]', ']\nif = "age > 30"')
        + '[[specification]]\ntitle = "Z"\n[[specification]]\ntitle = "Y"\ncontrols = "age"\n'
    )
    frame = figures("run a.toml")
    groups = ("female = 0", "female = 1", "female=1 - female=0")
    order = [[f, "y1", s, g, "offer"] for f in "AB" for s in "ZY" for g in groups]
    assert frame.iloc[:, :5].to_numpy().tolist() == order
    np.testing.assert_allclose(frame.tvalue, (frame.estimate - nulls) / frame.std_err)


def test_a_mean_effect_keeps_its_place(figures, trial):
    outcomes = '{name = "mean", mean_effect = ["y1", "y3"]}, "y2", "y1"'
    Path("a.toml").write_text(f"{TOP}null = [1, 2, 3]\noutcomes = [{outcomes}]")
    frame = figures("run a.toml")
    assert list(frame["outcome"]) == ["mean", "y2", "y1"]
    np.testing.assert_allclose(frame.estimate - frame.tvalue * frame.std_err, [1, 2, 3])


def test_keywords_take_a_list_of_values_in_the_order_of_a_file(trial):
    plan = {"outcomes": ["y1", "y3"], "treatment": "offer", "method": "holm", "by": "female"}
    plan |= {"contrast": "female=1 - female=0", "null": list(range(6))}
    written, keywords = postsel.run(plan, trial), postsel.run(data=trial, **plan)
    pd.testing.assert_frame_equal(written.summary_frame(), keywords.summary_frame())
    assert written.presentation.order == keywords.presentation.order


@pytest.mark.parametrize("key", ["family", "specification"])
def test_the_only_table_needs_no_title_for_its_test(trial, key):
    own = {key: [{"method": "bonferroni", "level": 0.2}]}
    settings = postsel.run(data=trial, outcomes="y?", treatment="offer", **own).settings
    assert (settings.method, settings.level) == ("bonferroni", 0.2)


def test_a_contrast_of_outcomes_takes_nothing_from_the_table_of_one(figures, trial):
    outcomes = '{name = "y1", null = 5, alternative = "less"}, "y3"'
    Path("a.toml").write_text(f"{TOP}contrast = ['y1 - y3', 'y3 - y1']\noutcomes = [{outcomes}]")
    one, other = figures("run a.toml").iloc[2:].itertuples()
    assert (one.tvalue, one.pvalue) == pytest.approx((one.estimate / one.std_err, other.pvalue))


def test_a_repeated_condition_applies_too(figures, trial):
    line = "run trial.csv --outcomes y1 --treatment offer --method holm --if"
    joined = figures(f"{line} '(age < 30 | age > 50) & female'")
    pd.testing.assert_frame_equal(figures(f"{line} 'age < 30 | age > 50' --if female"), joined)


def test_the_plans_own_data_are_not_overwritten_beside_others(postsel_command, trial):
    Path("a.toml").write_text(f"{ONE}frame = 'trial.csv'")
    assert "would overwrite" in postsel_command("run a.toml --data other.csv").err


def test_a_null_that_tests_nothing_is_pointed_out(postsel_command, trial):
    Path("a.toml").write_text(f"{TOP}{FAMILY}method = 'untested'\nnull = 1")
    assert "null is idle" in postsel_command("run a.toml").err


def test_a_wildcard_in_a_table_passes_over_its_baselines(figures, trial):
    trial.drop(columns="y2_base").rename(columns={"y2": "x"}).to_csv("trial.csv", index=False)
    Path("a.toml").write_text(outcome("{name = 'y*', controls = '{outcome}_base'}"))
    assert list(figures("run a.toml")["outcome"]) == ["y1", "y3"]


def test_paths_may_be_those_of_windows(postsel_command, trial):
    Path("plans").mkdir()
    Path("plans/a.toml").write_text(
        ONE.replace('"trial.csv"', r"'..\trial.csv'") + r"output = '..\table.md'"
    )
    assert (postsel_command("run plans/a.toml").status, Path("table.md").exists()) == (0, True)


def test_a_key_below_the_labels_is_not_taken_for_one(postsel_command, trial):
    trial.rename(columns={"village": "cluster"}).to_csv("trial.csv", index=False)
    Path("a.toml").write_text(f"{ONE}[labels]\ncluster = 'cluster'")
    assert "move it above [labels]" in postsel_command("run a.toml").err
    assert postsel_command("run a.toml --cluster cluster").status == 0


def test_families_as_lists_of_members(figures, trial):
    Path("a.toml").write_text(ONE + 'family = [["A", "y1"], ["B", "y3"]]')
    frame = figures("run a.toml")
    assert list(frame["family"]) == ["A", "B"]
    np.testing.assert_allclose(frame.adjusted_pvalue, frame.pvalue)


def test_rows_lost_in_several_specifications_share_a_note(postsel_command, trial):
    Path("a.toml").write_text(f"{ONE}[[specification]]\n[[specification]]\ncontrols = 'y2'")
    lost = trial.y2.isna().sum()
    assert postsel_command("run a.toml").err == (
        f"note: 2 of 4 regressions lose rows. Rows without y2: {lost} for y1, {lost} for y3.\n"
    )


@pytest.mark.parametrize(("top", "event"), [(None, "equal"), (1, "individual"), (2, "equal")])
def test_the_default_event_of_hybrid_intervals(trial, top, event):
    keys = {"outcomes": "y?", "treatment": "arm1", "method": "holm", "kind": "hybrid", "top": top}
    assert postsel.run(data=trial, **keys).settings.condition == event


def test_sums_are_formed_in_each_specification(figures, trial):
    Path("a.toml").write_text(
        TOP.replace('"offer"', '"arm1", "arm2"')
        + 'target = ["sum = arm1 + arm2", "across = y1:arm1 - y2:arm1"]\n'
        + FAMILY
        + 'contrast = ["arm1 - arm2", "gap = y1:arm1 - y3:arm1"]\n'
        + '[[family]]\ntitle = "B"\noutcomes = "y2"\n'
        + '[[specification]]\ntitle = "Z"\n[[specification]]\ntitle = "Y"\ncontrols = "age"\n'
    )
    frame = figures("run a.toml").fillna({"outcome": ""})
    for _, own in frame.groupby("specification"):
        b = own.set_index(["outcome", "treatment"]).estimate
        assert len(b) == 6 + 3 + 4
        assert b["y3", "arm1 - arm2"] == pytest.approx(b["y3", "arm1"] - b["y3", "arm2"])
        assert b["y2", "sum"] == pytest.approx(b["y2", "arm1"] + b["y2", "arm2"])
        assert b["", "gap"] == pytest.approx(b["y1", "arm1"] - b["y3", "arm1"])
        assert b["", "across"] == pytest.approx(b["y1", "arm1"] - b["y2", "arm1"])


def test_one_column_under_two_titles(figures, trial):
    outcomes = '{name = "y1", title = "Old", if = "age > 40"}, {name = "y1", title = "All"}'
    Path("a.toml").write_text(f"{TOP}outcomes = [{outcomes}]")
    assert list(figures("run a.toml")["outcome"]) == ["Old", "All"]


def test_the_result_carries_the_plans_words(trial):
    labels = {"y?": "Score", "y1": "Reading", "1": {"arm": "Cash"}, "stratum": "block"}
    result = postsel.run(
        {"outcomes": ["y1", "y3"], "treatment": "i.arm", "absorb": "stratum", "labels": labels},
        trial,
        method="holm",
        caption="Main effects",
        notes="Simulated.",
        labels={"2.arm": "Books"},
    )
    text = postsel.regression_table(result).as_text()
    for words in ("Reading", "Score", "Cash", "Books", "effects: block", "Main eff", "Simulated."):
        assert words in text


def test_flags_say_where_they_do_not_reach(postsel_command, trial):
    Path("a.toml").write_text(f'{TOP}if = "age > 30"\n{FAMILY}method = "sidak"')
    done = postsel_command("run a.toml --method bonferroni --if 'w > 1'")
    assert '--method does not apply where the plan has its own: a.toml, family "A"' in done.err
    assert "--if takes the place of the plan's 'age > 30'" in done.err
    assert f"{(trial.w > 1).sum()} of 400 rows meet" in done.err


def outcome(text):
    return f"{TOP}outcomes = [{text}]"


MISTAKES = {
    ONE + "clustr = 1": "a.toml: There is no key 'clustr'. Did you mean 'cluster'?",
    ONE + "format = 2\nnovelty = 1": "format 1, not 2. Upgrade postsel.",
    ONE + "level = '5%'": "a.toml: level takes a number, not '5%'.",
    ONE + "level = true": "level takes a number",
    ONE + "alpha = 95": "pass alpha = 0.05",
    ONE + "kind = 'hybird'": "Did you mean 'hybrid'?",
    ONE + "controls = [age]": "not valid TOML: Invalid value (at line 5",
    ONE + "x = " + "[" * 5000: "a.toml",
    ONE + "output = 'a.toml'": "would overwrite the input",
    ONE + "keep = 'x'": "There is no key 'keep'",
    ONE + "if = 'age = 3'": "a.toml: if: The condition 'age = 3' has = where",
    ONE + "if = 'agee > 3'": "a.toml: if: trial.csv has no column named agee. Did you mean 'age'?",
    ONE + "if = 'age > 300'": "no row meets",
    ONE + "control = 'arm == 7'": "control holds in no row of y1",
    ONE + "control = 'y2 > 0'": "control rests on a missing value in",
    ONE + "scale = 'control_sd'": "Did you mean 'control-sd'?",
    ONE + "null = [1, 2, 3]": "null has 3 entries for 2 tested effects",
    ONE + "[labels]\ny9 = 'Score'": "a.toml: labels has 'y9'",
    ONE + "[labels]\nabsorb = ['arm']": "other keys go above [labels]",
    ONE + r'output = "tables\table.tex"': "begins an escape",
    ONE + "control = 'female'": 'For a regressor use controls = "female"',
    ONE + "if = 'w > 1'\nif_ = 'w < 2'": "if is given twice",
    ONE + "instruments = 'arm1'\npermute = true": "permute does not apply with instruments",
    TOP + "if = 'w > 1'\n" + FAMILY + "if = ''": 'family "A": if cannot be switched off',
    outcome("'y?', {name = 'y1', index = ['y2', 'y3']}"): "'y1' is twice in one family",
    outcome("{name = 'm', mean_effect = '-y1'}"): "mean_effect averages several outcomes",
    outcome("{name = 'm', mean_effect = 'y?', treatment = '{outcome}_base'}"): "same treatments",
    outcome("{name = 'i', index = 'y?'}") + "\nscale = 'control-mean'": 'the index scale = ""',
    outcome("{name = 'i', index = 'y?', if = 'offer'}"): "No row is without offer",
    ONE + "if = '_n < 9'": "has Stata's _n",
    ONE + "controls = 'ln(age)'": "ln(age) uses an operator or function",
    ONE + "controls = '1.arm'": "1.arm uses an operator or function",
    ONE + "absorb = ['']": "absorb: A name is empty",
    TOP: "a.toml: outcomes is required",
    ONE.replace("data", "# data"): "a.toml: data is required",
    TOP + "[[family]]\ntitle = 'A'": 'family "A": outcomes is required',
    TOP + FAMILY + "seed = 2": 'family "A": seed cannot stand here. Move it: it belongs at the top',
    TOP
    + FAMILY
    + "contols = []": "family \"A\": There is no key 'contols'. Did you mean 'controls'?",
    TOP + FAMILY + "controls = 'agee'": 'family "A": controls: trial.csv has no column named agee',
    TOP + FAMILY + "controls = '{stem}_0'": "no column named y_0",
    TOP + FAMILY + "method = 'hlm'": 'family "A": Unknown method',
    TOP + FAMILY + "level = 5": 'family "A": level is an error rate',
    TOP + FAMILY + "alternative = 'up'": 'family "A": Unknown alternative',
    TOP + FAMILY + FAMILY: "title 'A' is that of another family",
    ONE
    + "[[specification]]\n[[specification]]\ncluster = 'village'": "specification 2: cluster is "
    "village here, and nothing",
    ONE
    + "contrast = 'offer - took'\n[[specification]]\ntreatment = 'took'": "Its terms may be took",
    TOP + "contrast = 'y1 - y2'\n" + FAMILY + "[[family]]\noutcomes = 'y2'": "spans two families",
    outcome(
        "{name = 'y1', weight = 'w'}"
    ): "outcome \"y1\": There is no key 'weight'. Did you mean",
    outcome("{name = 'y1', method = 'holm'}"): "belongs at the top, above the first",
    outcome("{weights = 'w'}"): "outcome 1: name is required",
    outcome("'y1', {name = 'y1', if = 'w > 1'}"): "twice in one family",
    outcome("{name = 'i', index = ['y1', '-y9']}"): 'outcome "i": index: trial.csv has no column',
    outcome("{name = 'i', index = ['y1', '-y1']}"): "y1 is listed twice",
    outcome("{name = 'i', index = ['y1', 'arm1'], control = 'arm == 0'}"): "arm1 does not vary",
    outcome("{name = 'y1', weighting = 'equal'}"): "weighting belongs to an index",
    outcome("{name = 'y1', treatment = 'i.arm', if = 'arm == 1'}"): "arm has only one level",
    outcome("{name = 'y1', treatment = 'i.arm', by = 'arm1'}"): "no rows of arm = 1",
    outcome("{name = 'y1', treatment = 'ib1.arm', by = 'arm1'}"): "arm = 1, the base level",
    outcome("{name = 'y1', treatment = 'offer##female', absorb = 'female'}").replace("holm", "rw")
    + "\npermute = true": "cannot form 1.offer#1.female anew",
}


@pytest.mark.parametrize("text", MISTAKES, ids=MISTAKES.values())
def test_a_mistake_names_its_key_and_where_it_stands(postsel_command, trial, text):
    Path("a.toml").write_text(text)
    done = postsel_command("run a.toml")
    assert (done.status, done.out) == (2, "")
    assert MISTAKES[text] in done.err.splitlines()[-1]


def test_python_is_advised_of_its_own_keywords(trial):
    keys = {"data": trial, "outcomes": "y1", "treatment": "offer"}
    with pytest.raises(ValueError, match=r"no key 'clusters'. Did you mean 'cluster'"):
        postsel.run(clusters="village", **keys)
    with pytest.raises(ValueError, match=r"^seed must"):
        postsel.run(seed=-1, **keys)
    with pytest.raises(ValueError, match="rows with if_"):
        postsel.run(by="arm1", **keys | {"treatment": "i.arm"})
    with pytest.raises(TypeError, match="Pass a frame as data="):
        postsel.run(trial)


def test_the_example_runs_with_and_without_its_suggestions(postsel_command):
    assert postsel_command("example -o plan.toml").status == 0
    text = Path("plan.toml").read_text(encoding="utf-8")
    assert postsel_command("example").out == text
    assert "File exists" in postsel_command("example -o plan.toml").err
    done = postsel_command("run plan.toml --reps 99")
    assert (done.status, "Within firms" in done.out) == (0, True)
    lines = [
        line[2:]
        if line[2:].split(" = ")[0].isidentifier() and " = " in line and line[0] == "#"
        else line
        for line in text.splitlines()
    ]
    Path("plan.toml").write_text("\n".join(lines))
    done = postsel_command("run plan.toml --reps 99 --no-small-sample")
    assert (done.status, Path("table.docx").exists()) == (0, True), done.err


def test_a_saved_result_is_restyled_without_its_data(postsel_command, trial):
    Path("a.toml").write_text(
        f'{TOP}cluster = "village"\ncaption = "Kept"\nstars = true\nalpha = 0.1\n'
        f'labels = {{ y1 = "Score" }}\n{FAMILY}treatment = "i.arm"'
    )
    first = postsel_command("run a.toml --save a.postsel --frame a.csv --diagnostics a2.csv")
    other = "--alpha 0.01 --no-stars --labels y3=Absence"
    second = postsel_command(f"run a.toml {other}")
    Path("trial.csv").unlink()
    assert postsel_command("table a.postsel --frame b.csv --diagnostics b2.csv").out == first.out
    assert postsel_command(f"table a.postsel {other}").out == second.out != first.out
    for one, two in (("a.csv", "b.csv"), ("a2.csv", "b2.csv")):
        pd.testing.assert_frame_equal(pd.read_csv(one), pd.read_csv(two))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no ASCII locale")
def test_labels_survive_an_ascii_locale(trial, tmp_path):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    flags = [
        "--outcomes",
        "y1",
        "--treatment",
        "offer",
        "--method",
        "holm",
        "--labels",
        "y1=Résumé",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "postsel", "run", tmp_path / "trial.csv", *flags],
        capture_output=True,
        cwd=Path(__file__).parents[2],
        env=os.environ | locale,
    )
    assert "Résumé" in done.stdout.decode(), done.stderr
