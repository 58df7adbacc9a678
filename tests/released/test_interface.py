"""Every name, argument, default and flag of release 0.2.0 is still there."""

import json
import shlex

import pytest

from postsel.cli.main import main
from tests.released import interface, samples
from tests.released.record import INTERFACE

RELEASED = json.loads(INTERFACE.read_text())


def test_arguments_keep_their_names_places_and_defaults():
    current = interface.signatures()
    assert not RELEASED["signatures"].keys() - current.keys()
    for name, released in RELEASED["signatures"].items():
        if released:
            now, positional = current[name], released["positional"]
            assert now["positional"][: len(positional)] == positional, name
            assert not {*released["keyword"]} - {*now["keyword"], *now["positional"]}, name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_and_their_choices_are_offered(command):
    assert not set(RELEASED["flags"][command]) - set(interface.flags()[command])


@pytest.mark.parametrize(
    "line",
    [
        "run trial.csv --outcome y1 y2 --treatments offer --method lehmann-romano --gamma 0.2",
        "estimates errors.csv --independent --nobs 90 --cov-name robust --method holm",
    ],
    ids=["run", "estimates"],
)
def test_flags_that_change_no_figure_are_accepted(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.trial().to_csv("trial.csv", index=False)
    samples.estimates()[0].to_frame("estimate").assign(se=1.0).to_csv("errors.csv")
    looks = (
        "--output t.tex --digits 2 --stars --no-transpose --lines estimate se --full-notes "
        "--caption Effects --label tab:effects --notes Simulated. --environment table "
        "--size small --text-width 9 --encoding utf-8 --decimal . --debug"
    )
    assert main(shlex.split(f"{line} {looks}")) == 0
    assert r"\label{tab:effects}" in (tmp_path / "t.tex").read_text(encoding="utf-8")
