"""The manual describes every key and flag, and its R examples give the right figures."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from postsel.analysis.keys import ANYWHERE, OPTIONS, TEST, TOP
from postsel.cli.arguments import parse
from tests.manual.pages import commands

ROOT = Path(__file__).parents[2]
PLANS, STATA = ROOT / "docs" / "plans.md", ROOT / "docs" / "stata.md"


def test_every_key_is_listed_with_the_places_where_it_may_stand():
    keys = PLANS.read_text(encoding="utf-8").split("\n## Keys\n")[1].split("\n## ")[0]
    listed = {}
    for table, places in zip(keys.split("\n### ")[1:], (ANYWHERE, TEST, None, TOP), strict=True):
        for names, second in re.findall(r"^\| (`.*?) \| (.*?) \|", table, re.M):
            listed |= dict.fromkeys(re.findall(r"\w+", names), places or tuple(second.split(", ")))
    assert listed == {key.name: key.levels for key in OPTIONS.values() if key.levels}


def test_every_flag_that_is_no_key_is_described():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    flags = [f"--{key.name}".replace("_", "-") for key in OPTIONS.values() if not key.levels]
    assert len(flags) > 10
    assert [flag for flag in flags if not re.search(rf"{flag}[ `]", manual)] == []


def test_the_commands_in_the_do_files_parse():
    found = commands(STATA.read_text(encoding="utf-8"))
    assert len(found) == 2
    for arguments in found:
        parse(arguments)


def test_the_r_examples(trial, figures, tmp_path):
    ask = ["Rscript", "-e", "library(sandwich)"]
    if not shutil.which("Rscript") or subprocess.run(ask, capture_output=True).returncode:
        pytest.skip("the R examples need Rscript and the package sandwich")
    trial.assign(treat=trial.arm1).to_csv("survey.csv", index=False)
    script = tmp_path / "postsel"
    script.write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m postsel "$@"\n')
    script.chmod(0o755)
    code = re.findall(r"^```r\n(.*?)^```", STATA.read_text(encoding="utf-8"), re.S | re.M)
    Path("page.R").write_text("".join(code))
    path = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["Rscript", "page.R"], capture_output=True, env=os.environ | path)
    assert done.returncode == 0, done.stderr.decode()

    # y2 is missing on some rows. The contrast's standard error checks the covariance across fits.
    columns, holm = ["estimate", "std_err", "pvalue"], "--method holm --no-small-sample"
    fitted = figures(
        "run survey.csv --outcomes y1 y2 y3 --treatment treat --controls age --cluster village "
        f"{holm} --contrast y1-y2"
    )
    exported = figures(
        f"estimates effects.csv --keep treat --df 35 {holm} --contrast y1:treat-y2:treat"
    )
    np.testing.assert_allclose(exported[columns], fitted[columns], rtol=1e-9)
    np.testing.assert_allclose(pd.read_csv("results.csv")[columns], fitted[columns][:3], rtol=1e-9)
