"""A mistake gives one line and the status 2, and leaves every file as it was."""

import subprocess
import sys
from pathlib import Path

import pytest

import postsel
from postsel.analysis.keys import TABLE_FORMATS
from postsel.tables.table import FORMATS

RUN = "run trial.csv --outcomes y1 --treatment arm1 --method holm"
MISTAKES = {
    "": "required",
    "run trial.csv --outcomes y1": "--treatment",
    f"{RUN} --clustr village": "Did you mean --cluster?",
    RUN.replace("trial", "absent"): "Cannot read absent.csv",
    RUN.replace("trial.csv", "example:os"): "The examples are jobtraining",
    f"{RUN} --controls agee": "Did you mean 'age'?",
    f"{RUN} --controls 'z*'": "no column that fits z*",
    f"{RUN} --controls region": "write i.region for their dummies",
    f"{RUN} --controls {{outcome}}_old": "no column named y1_old. For an outcome without",
    f"{RUN} --absorb month##arm": "names no groups",
    f"{RUN} --treatment arm1#age": "Write c.age for a slope",
    f"{RUN} --controls L.age": "Make it a column",
    f"{RUN} --controls y1": "both an outcome and",
    f"{RUN} --absorb village": "'arm1' does not vary",
    f"{RUN} --treatment i.arm": "'1.arm' does not vary",
    f"{RUN} --by arm": "Cannot fit y1, arm = 0",
    f"{RUN} --by w": "has 400 values",
    f"{RUN} --treatment took --instruments offer": "2 treatments to instrument, but 1",
    f"{RUN} --weights y3": "y3 is negative",
    f"{RUN} --cluster village month region": "one variable or two",
    f"{RUN} --contrast 'arm1 - arm9'": "Its terms may be arm1",
    f"{RUN} --family A y7": "--family y7 matches nothing",
    f"{RUN} --level 5": "pass --level 0.05",
    f"{RUN} --method hlm": "holm",
    f"{RUN} --reps many": "--reps takes auto or a number",
    f"{RUN} --permute": "makes no draws",
    f"{RUN} --strata stratum": "belongs to --permute",
    f"{RUN} --labels y9=Score": "--labels has 'y9'",
    f"{RUN} -o ./trial.csv": "would overwrite the input",
    f"{RUN} --frame ../{{folder}}/trial.csv": "would overwrite the input",
    f"{RUN} -o a.csv --frame a.csv": "two outputs",
    f"{RUN} -o table.pdf": "must end in",
    f"{RUN} -o absent/table.tex": "no folder absent",
    "estimates trial.csv": "no covariance matrix",
    "estimates trial.csv --small-sample": "needs --df",
}


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("line", MISTAKES)
def test_mistakes(postsel_command, trial, tmp_path, line):
    before = snapshot()
    run = postsel_command(line.replace("{folder}", tmp_path.name))
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("error: ")
    assert MISTAKES[line] in run.err
    assert run.err.count("\n") == 1
    assert snapshot() == before


def test_a_failure_while_saving_leaves_the_old_files(postsel_command, trial, monkeypatch):
    def save(self, path):
        path.write_text("half")
        if path.suffix == ".docx":
            raise OSError(28, "No space left on device", str(path))

    Path("table.tex").write_text("old")
    before = snapshot()
    monkeypatch.setattr(postsel.Table, "save", save)
    run = postsel_command(f"{RUN} -o table.tex -o table.docx")
    assert (run.status, "No space left" in run.err, snapshot()) == (2, True, before)


def test_a_plot_without_matplotlib(postsel_command, trial, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in postsel_command(f"{RUN} --plot a.png").err


def test_help_needs_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "postsel", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "--outcomes" in done.stdout) == (0, True)
    assert "argparse" in imported
    assert not imported & {"numpy", "pandas", "scipy"}
    assert set(TABLE_FORMATS) == set(FORMATS)
